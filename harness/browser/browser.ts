// A running Firefox, with its display and throw-away profile, that visits pages in fresh tabs.

import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { DisplayKind, Software } from '../../results/measurement.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import { onAbort, within } from '../process/wait.ts';
import { answerPrompts, relayDownloads } from './backports.ts';
import { BidiError, type Bidi } from './bidi.ts';
import { stageBundle, type Bundle } from './bundle.ts';
import { openDisplay } from './display.ts';
import { startSession, type DriverChoice, type Session, type Stage } from './drivers.ts';
import { userJs } from './prefs.ts';
import { Privileged } from './privileged.ts';
import type { Profile } from './profile.ts';
import { checkReady } from './readiness.ts';
import { Tab } from './tab.ts';
import { MILESTONE_EVENTS } from './visit.ts';

export interface BrowserLaunch extends DriverChoice {
  binary: string;
  bundle?: Bundle;
  display: DisplayKind;
  profile: Profile;
  acceptInsecureCerts: boolean;
  signal?: AbortSignal;
}

export class Browser implements Closable {
  readonly software: Software;
  readonly driver: Software;
  readonly #privileged: Privileged;
  readonly died: AbortSignal;
  /** How many loads it has begun. The first in a process is slower than the rest. */
  loads = 0;
  readonly #bidi: Bidi;
  readonly #profile: Profile;
  readonly #owner: Owner;
  readonly #trusted = new Set<string>();
  #tabs = 0;

  static launch(options: BrowserLaunch): Promise<Browser> {
    const { binary, bundle, profile, acceptInsecureCerts, signal } = options;
    return Owner.build(async (owner) => {
      const { path: home } = owner.own(await makeScratch('browser'));
      const place = bundle ? await stageBundle(bundle, home) : await stageFirefox(binary, home);
      await writeFile(join(place.profileFolder, 'user.js'), userJs(profile.prefs, home));
      const display = await openDisplay(options.display, home, owner, signal);
      const env = { ...environment(home), ...place.env, ...display.env };
      const launch = { ...place, env, acceptInsecureCerts, signal };
      const session = await startSession(options, launch, owner);

      const death = new AbortController();
      for (const part of [display.server, session.process, session.bidi]) {
        if (part) onAbort(part.died, (reason) => death.abort(reason));
      }
      const privileged = await within(prepare(session, profile), {
        signals: [signal, death.signal],
      });
      return new Browser(session, privileged, options, death.signal, owner);
    });
  }

  private constructor(
    session: Session,
    privileged: Privileged,
    { profile, bundle }: BrowserLaunch,
    died: AbortSignal,
    owner: Owner,
  ) {
    const { browserName: name, browserVersion: version } = session.capabilities;
    this.software = bundle ? { name: 'Tor Browser', version: bundle.version } : { name, version };
    this.driver = session.driver;

    this.#privileged = privileged;
    this.died = died;
    this.#bidi = session.bidi;
    this.#profile = profile;
    this.#owner = owner;
  }

  /** Trusts a certificate authority for web sites, in this throw-away profile only. */
  async trust(certificatePem: string): Promise<void> {
    if (this.#trusted.has(certificatePem)) return;
    await this.#privileged.call(
      'trust-authority',
      certificatePem.replace(/-----[^-]+-----|\s/g, ''),
    );
    this.#trusted.add(certificatePem);
  }

  /** Has each request under `url` show this ticket, which our own server asks for. */
  async showTicket(url: string, id: string): Promise<void> {
    await this.#privileged.call('show-ticket', url, id);
  }

  /** A tab that shares no cookies, caches, security state or connections with those before it. */
  async openTab(): Promise<Tab> {
    if (this.#tabs++ > 0 && this.#profile.processPerLoad) {
      throw new Error(`the profile "${this.#profile.name}" needs a new browser for each load`);
    }
    return Tab.open(this.#bidi, this.#privileged, this.#profile);
  }

  close(): Promise<void> {
    return this.#owner.close();
  }
}

async function stageFirefox(binary: string, home: string): Promise<Stage> {
  const profileFolder = join(home, 'profile');
  await mkdir(profileFolder);
  return { binary, profileFolder, env: {} };
}

async function prepare(session: Session, profile: Profile): Promise<Privileged> {
  const { bidi } = session;
  const privileged = await Privileged.install(session);
  const { download, ...others } = MILESTONE_EVENTS;
  await bidi.send('session.subscribe', { events: Object.values(others) });
  await bidi.send('session.subscribe', { events: [download] }).catch((error) => {
    if (!(error instanceof BidiError)) throw error;
    return relayDownloads(privileged, bidi);
  });
  if (session.marionette) await answerPrompts(bidi);
  await checkReady(privileged, profile);
  return privileged;
}

/**
 * Inherits only PATH, so that the user's proxy, locale, TOR_ and MOZ_ variables change no result.
 */
function environment(home: string): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    HOME: home,
    TMPDIR: home,
    LANG: 'C.UTF-8',
    // Without these, GTK would start a session bus that outlives the browser.
    DBUS_SESSION_BUS_ADDRESS: 'disabled:',
    NO_AT_BRIDGE: '1',
    MOZ_CRASHREPORTER_DISABLE: '1',
    MOZ_REMOTE_SETTINGS_DEVTOOLS: '1',
  };
}
