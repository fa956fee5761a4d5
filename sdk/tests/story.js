// What the tests play in Node and in a browser alike. `outside` is the person at a terminal.

import { help } from "./help.js";
import { recover } from "./recover.js";

function expect(actual, wanted) {
  if (actual !== wanted) throw new Error(`expected ${wanted}, got ${actual}`);
}

const codeOf = (work) => work.then(() => "no error", (error) => error.name === "KithError" ? error.code : error.name);

/** Two screens, each of which types the code that the other shows. */
function phoneCall() {
  const [first, second] = [0, 1].map(() => {
    let say;
    return { heard: new Promise((resolve) => (say = resolve)), say };
  });
  const screen = (own, other) => ({
    show: (text) => text.startsWith("Read this code") && other.say(text.slice(-4)),
    ask: () => own.heard,
  });
  return [screen(first, second), screen(second, first)];
}

function claimOptions(name, screen) {
  return {
    name,
    deviceLabel: "laptop",
    password: "correct horse",
    askCode: screen.ask,
    onProgress: (progress) => progress.kind === "read_out" && screen.show(`Read this code: ${progress.code}`),
  };
}

async function greetOutsider(account, token, outside) {
  const greeting = await account.greeting(token);
  const shown = await greeting.meet();
  outside.show(`Read this code: ${shown.code}`);
  const check = await shown.waitForClaimer();
  expect(await codeOf(shown.waitForClaimer()), "spent");
  expect(await codeOf(check.confirm("37T")), "invalid_input");
  await check.confirm(await outside.ask("Type the code"));
  await greeting.dispose();
}

/** A storage that takes no write while `room.isLeft` is false. */
function limited(storage, room) {
  return {
    load: () => storage.load(),
    write: (name, content) => (room.isLeft ? storage.write(name, content) : Promise.reject(new Error("it is full"))),
    remove: (name) => storage.remove(name),
  };
}

export async function play(open, storageOf, link, outside) {
  const room = { isLeft: true };
  const old = open(storageOf("old"));
  const bobs = open(limited(storageOf("bob"), room));
  const fresh = open(storageOf("new"));
  const password = "correct horse";
  const alice = await old.bootstrap(link, { name: "Alice", email: "alice@example.com", deviceLabel: "old", password });
  expect(await codeOf(old.unlock(alice.deviceId, "wrong")), "wrong_password");

  const forBob = await alice.inviteUser("bob@example.com");
  const [joining, admitting] = phoneCall();
  expect(forBob.isMailed, false);
  // Bob's storage fills up in the middle of the greeting, and he makes room when he is told.
  const asBob = claimOptions("Bob", joining);
  let complaints = 0;
  const fillAndFree = (progress) => {
    if (progress.kind === "read_out") room.isLeft = false;
    if (progress.kind === "not_saved") {
      complaints += 1;
      room.isLeft = true;
    }
    asBob.onProgress(progress);
  };
  const [bob] = await Promise.all([
    bobs.claim(forBob.link, { ...asBob, onProgress: fillAndFree }),
    help(alice, forBob.token, admitting),
  ]);
  expect(complaints, 1);
  await bobs.unlock(bob.deviceId, password);
  const forCarol = await alice.inviteUser("carol@example.com");
  outside.show(`Carol's link: ${forCarol.link}`);
  await greetOutsider(alice, forCarol.token, outside);

  const recipients = [{ email: "bob@example.com" }, { email: "carol@example.com" }];
  expect(await codeOf(alice.protect({ recipients, threshold: 1.5 })), "invalid_input");
  await alice.protect({ recipients, threshold: 2 });
  await alice.putSecret("disk", new Uint8Array([0, 255]));
  expect(await alice.deleteUnreadableSecrets(), 0);
  expect((await alice.secrets())[0].name, "disk");
  await bob.checkShares(alice.userId);
  expect((await alice.standing()).own.health, "healthy");

  const stop = new AbortController();
  const events = alice.events({ signal: stop.signal });
  await events.next();
  await bob.inviteRecovery("alice@example.com");
  while (!(await alice.standing()).isBeingRecovered) await events.next();
  expect(await alice.veto(), true);
  stop.abort();
  expect(await codeOf(events.next()), "AbortError");
  await alice.dispose();
  expect(await codeOf(alice.users()), "spent");

  // Bob helps, the app is closed, and the claim is taken up again for Carol.
  const invitation = await bob.inviteRecovery("alice@example.com");
  const [claiming, helping] = phoneCall();
  const halfway = new AbortController();
  const options = claimOptions(undefined, claiming);
  const onProgress = (progress) => (progress.kind === "greeter_done" ? halfway.abort() : options.onProgress(progress));
  const cutShort = codeOf(fresh.claim(invitation.link, { ...options, onProgress, signal: halfway.signal }));
  await help(bob, invitation.token, helping);
  expect(await cutShort, "AbortError");
  fresh.close();
  expect(await codeOf(fresh.devices()), "closed");

  const reopened = open(storageOf("new"));
  outside.show("Carol's turn");
  const back = await recover(reopened, invitation.link, password, outside);
  expect(back.userId, alice.userId);
  expect((await back.secret("disk")).join(), "0,255");
  expect((await back.devices()).filter((device) => device.isLocked).length, 1);
  expect((await back.activity())[0].happenedOn instanceof Date, true);
  [old, bobs, reopened].forEach((kith) => kith.close());
}
