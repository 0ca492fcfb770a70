// An exception in one of our browser scripts, over each protocol that runs them.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BidiError, ScriptError } from '../../../../harness/browser/bidi.ts';
import { startSession } from '../../../../harness/browser/drivers.ts';
import { userJs } from '../../../../harness/browser/prefs.ts';
import { Owner } from '../../../../harness/process/owner.ts';
import { findBrowser } from '../../../../harness/setup/programs.ts';
import { scratch } from '../../../support/cli.ts';

const BROKEN = `(async () => {
  function titleOf(page) {
    return page.title;
  }
  await null;
  return titleOf(undefined);
})()`;

test('it is reported with its message and its place', async () => {
  const [home, binary, owner] = [scratch(), findBrowser(), new Owner()];
  onTestFinished(() => owner.close());
  writeFileSync(join(home, 'user.js'), userJs({}, home));
  const env = { HOME: home, MOZ_HEADLESS: '1', MOZ_REMOTE_SETTINGS_DEVTOOLS: '1' };
  const launch = { binary, profileFolder: home, env, acceptInsecureCerts: false };
  // A Firefox of this version is given both protocols.
  const { bidi, marionette } = await startSession({ firefoxVersion: '140' }, launch, owner);
  await marionette.send('Marionette:SetContext', { value: 'chrome' });
  const { context } = await bidi.send('browsingContext.create', { type: 'tab' });

  for (const run of [
    (source) => bidi.evaluate({ context, sandbox: 'test' }, source),
    (source) => marionette.evaluate(source),
  ]) {
    const failureOf = async (source) => {
      const error = await run(source).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ScriptError);
      return error.message;
    };
    expect(await run('[1, 2] // and a comment')).toEqual([1, 2]);
    expect(await failureOf(BROKEN)).toMatch(/in titleOf at line 3, column 5: TypeError: .*page/);
    expect(await failureOf('1 +\n* 2')).toMatch(/"1 \+ \* 2" failed: SyntaxError/);
    expect(await failureOf('Promise.reject("no reason")')).toMatch(/no reason/);
  }
  const gone = await bidi.evaluate({ context: 'gone' }, '1').catch((thrown) => thrown);
  expect([gone instanceof BidiError, gone instanceof ScriptError]).toEqual([true, false]);
});
