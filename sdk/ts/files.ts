import { randomUUID } from "node:crypto";
import { mkdir, open, readFile, readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";

import type { Storage } from "./types.js";

async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

async function entries(folder: string, kind: "isFile" | "isDirectory"): Promise<string[]> {
  const all = (await unlessMissing(readdir(folder, { withFileTypes: true }))) ?? [];
  return all.filter((entry) => entry[kind]()).map((entry) => entry.name);
}

async function writeDurably(path: string, content: Uint8Array): Promise<void> {
  const file = await open(path, "wx", 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}

/** Keeps devices in a folder, as the `kith` command does with `--home`. */
export function fileStorage(home: string): Storage {
  return {
    async load() {
      const files = new Map<string, Uint8Array>();
      for (const folder of await entries(home, "isDirectory")) {
        for (const name of await entries(join(home, folder), "isFile")) {
          const content = await unlessMissing(readFile(join(home, folder, name)));
          if (content) files.set(`${folder}/${name}`, new Uint8Array(content));
        }
      }
      return files;
    },
    async write(name, content) {
      const path = join(home, name);
      const draft = join(dirname(path), `.tmp${randomUUID()}`);
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      try {
        await writeDurably(draft, content);
        await rename(draft, path);
      } finally {
        await rm(draft, { force: true });
      }
      await syncFolder(dirname(path));
    },
    remove: (name) => rm(join(home, name), { force: true }),
  };
}
