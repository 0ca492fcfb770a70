// What BiDi cannot tell or do, done by script with the browser's own privileges.

import { EnvironmentError } from '../../errors.ts';
import { BidiError, ScriptError, type Bidi } from './bidi.ts';
import type { Session } from './drivers.ts';
import type { Marionette } from './marionette.ts';
import type { Activity, BodyLimits, KeptBody, Observer } from './observed.ts';
import {
  callOf,
  type ScriptArguments,
  type ScriptName,
  type ScriptResult,
} from './script-source.ts';

type Run = <T>(source: string) => Promise<T>;

export class Privileged {
  /** The value of a JavaScript expression in the browser's own window, passed as JSON. */
  readonly run: Run;

  static async install({ bidi, marionette }: Session): Promise<Privileged> {
    try {
      const privileged = new Privileged(
        await (marionette ? runOverMarionette(marionette) : runOverBidi(bidi)),
      );
      await privileged.call('observer', callOf('report-decoded-sizes'));
      return privileged;
    } catch (cause) {
      if (!(cause instanceof BidiError) || cause instanceof ScriptError) throw cause;
      throw new EnvironmentError(
        `this browser runs no privileged script, so requests cannot be tied to streams (${cause.message})`,
        { cause },
      );
    }
  }

  private constructor(run: Run) {
    this.run = run;
  }

  call<N extends ScriptName>(name: N, ...args: ScriptArguments<N>): Promise<ScriptResult<N>> {
    return this.run(callOf(name, ...args));
  }

  /** Sends all traffic to this proxy, and starts watching the selected tab. */
  async begin(proxyPort: number, bodies?: BodyLimits): Promise<void> {
    await this.run(`torperf2.begin(${proxyPort}, ${JSON.stringify(bodies)})`);
  }

  /** Resolves when there is news after `version`, or after a while without any. */
  activitySince(version: number): Promise<Activity> {
    return this.run(`torperf2.activitySince(${version})`);
  }

  /** Stops watching, and returns every request since `begin`. */
  end(): Promise<ReturnType<Observer['end']>> {
    return this.run('torperf2.end()');
  }

  /** A body of the last visit. */
  body(id: number): Promise<KeptBody> {
    return this.run(`torperf2.body(${id})`);
  }
}

async function runOverBidi(bidi: Bidi): Promise<Run> {
  const { contexts } = await bidi.send('browsingContext.getTree', { 'moz:scope': 'chrome' });
  const target = { context: contexts[0]?.context ?? '' };
  return (source) => bidi.evaluate(target, source);
}

async function runOverMarionette(marionette: Marionette): Promise<Run> {
  await marionette.send('Marionette:SetContext', { value: 'chrome' });
  return (source) => marionette.evaluate(source);
}
