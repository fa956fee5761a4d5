// The side of a colleague who helps.

import type { Account } from "kith-client";

import type { Screen } from "./recover.js";

export async function help(account: Account, token: string, screen: Screen): Promise<void> {
  const greeting = await account.greeting(token);
  try {
    const shown = await greeting.meet();
    screen.show(`Read this code to ${greeting.claimer.name}: ${shown.code}`);
    const check = await shown.waitForClaimer();
    await check.confirm(await screen.ask("Type the code that they read to you"));
  } finally {
    await greeting.dispose();
  }
}
