import { createInterface } from "node:readline";

import { fileStorage, open } from "kith-client";

import { play } from "./story.js";

const [link, folder, carolsHome] = process.argv.slice(2);
const input = createInterface({ input: process.stdin });
const lines = input[Symbol.asyncIterator]();
await play(open, (name) => fileStorage(`${folder}/${name}`), link, {
  show: console.log,
  ask: async () => (await lines.next()).value,
});
input.close();

const kith = open(fileStorage(carolsHome));
const [saved] = await kith.devices();
console.log(`The terminal's device is of ${(await kith.unlock(saved.id, "correct horse")).email}`);
kith.close();
