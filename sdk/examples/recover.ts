// The side of somebody who is locked out. `show` and `ask` are the app's own.

import type { Account, Kith } from "kith-client";

export interface Screen {
  show(text: string): void;
  ask(question: string): Promise<string>;
}

export async function recover(kith: Kith, link: string, password: string, screen: Screen): Promise<Account> {
  const account = await kith.claim(link, {
    deviceLabel: "New laptop",
    password,
    askCode: (greeter) => screen.ask(`Type the code that ${greeter.name} reads to you`),
    onProgress(progress) {
      if (progress.kind === "read_out") screen.show(`Read this code to ${progress.peer.name}: ${progress.code}`);
      if (progress.kind === "shares") screen.show(`You have ${progress.have} of ${progress.need} shares`);
      if ("message" in progress) screen.show(progress.message);
    },
  });
  await account.secureAfterRecovery();
  return account;
}
