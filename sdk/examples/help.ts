// The side of a colleague who helps.

import { type Account, KithError } from "kith-client";

import type { Screen } from "./recover.js";

export async function help(account: Account, token: string, screen: Screen): Promise<void> {
  const greeting = await account.greeting(token);
  try {
    const shown = await greeting.meet();
    screen.show(`Read this code to ${greeting.claimer.name}: ${shown.code}`);
    const check = await shown.waitForClaimer();
    for (;;) {
      try {
        return await check.confirm(await screen.ask("Type the code that they read to you"));
      } catch (error) {
        if (!(error instanceof KithError && error.code === "invalid_input")) throw error;
        screen.show(error.message);
      }
    }
  } finally {
    await greeting.dispose();
  }
}
