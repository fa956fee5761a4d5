import type { Storage } from "./types.js";

const STORE = "files";

function connect(name: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** Keeps devices in the browser. Call `navigator.storage.persist()`, or it may evict them. */
export function indexedDbStorage(database = "kith"): Storage {
  async function transact<T>(mode: IDBTransactionMode, work: (store: IDBObjectStore) => T): Promise<T> {
    const connection = await connect(database);
    try {
      return await new Promise((resolve, reject) => {
        const transaction = connection.transaction(STORE, mode, { durability: "strict" });
        const requests = work(transaction.objectStore(STORE));
        transaction.oncomplete = () => resolve(requests);
        transaction.onabort = () => reject(transaction.error);
      });
    } finally {
      connection.close();
    }
  }

  return {
    async load() {
      const all = await transact("readonly", (store) => ({ names: store.getAllKeys(), contents: store.getAll() }));
      return new Map(all.names.result.map((name, place) => [name as string, all.contents.result[place] as Uint8Array]));
    },
    async write(name, content) {
      await transact("readwrite", (store) => store.put(content, name));
    },
    async remove(name) {
      await transact("readwrite", (store) => store.delete(name));
    },
  };
}
