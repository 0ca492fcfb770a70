// The ways to start Firefox and reach BiDi. Everything after this is the same for all.

import { createRequire } from 'node:module';
import type * as Selenium from 'selenium-webdriver';
import { EnvironmentError, InputError, messageOf } from '../../errors.ts';
import type { Software } from '../../results/measurement.ts';
import { Child } from '../process/child.ts';
import { LOOPBACK } from '../process/listener.ts';
import type { Owner } from '../process/owner.ts';
import { within } from '../process/wait.ts';
import { askVersion } from '../process/version.ts';
import { Bidi, type Capabilities } from './bidi.ts';
import { Marionette } from './marionette.ts';

/** Where a browser runs. */
export interface Stage {
  binary: string;
  profileFolder: string;
  cwd?: string;
  env: NodeJS.ProcessEnv;
}

interface Launch extends Stage {
  acceptInsecureCerts: boolean;
  signal?: AbortSignal;
}

export interface Session {
  bidi: Bidi;
  /** Only where BiDi runs no privileged script. */
  marionette?: Marionette;
  capabilities: Capabilities;
  driver: Software;
  /** The leader of the process group that holds the browser. */
  process: Child;
}

export interface DriverChoice {
  /** Without one, the browser is driven directly. */
  geckodriver?: string;
  /** Whether to fail, rather than drive directly, where geckodriver will not do. */
  geckodriverRequired?: boolean;
  firefoxVersion: string;
}

const load = createRequire(import.meta.url);
const OLDEST_FIREFOX = 128;
/** The oldest in which BiDi has been seen to run privileged script. */
export const BIDI_SUFFICES_FROM = 153;

export async function startSession(
  { geckodriver, geckodriverRequired, firefoxVersion }: DriverChoice,
  launch: Launch,
  owner: Owner,
): Promise<Session> {
  const major = Number.parseInt(firefoxVersion);
  if (major < OLDEST_FIREFOX) {
    throw new EnvironmentError(
      `Firefox ${firefoxVersion} is too old; use ${OLDEST_FIREFOX} (Tor Browser 14.5) or later`,
    );
  }
  if (major >= BIDI_SUFFICES_FROM) {
    return geckodriver
      ? launchWithGeckodriver(geckodriver, launch, owner)
      : launchDirectly(launch, owner);
  }
  if (geckodriverRequired) {
    throw new InputError(
      (spell) =>
        `requests in Firefox ${firefoxVersion} are watched over its one Marionette connection, ` +
        'which geckodriver would take; ' +
        `use ${spell('driver', 'direct')}, or Firefox ${BIDI_SUFFICES_FROM} or later`,
    );
  }
  return launchWithMarionette(launch, major, owner);
}

async function launchDirectly(launch: Launch, owner: Owner): Promise<Session> {
  const child = owner.own(startFirefox(launch));
  const url = await child.announcement(/WebDriver BiDi listening on (ws:\S+)/, launch.signal);
  const bidi = owner.own(new Bidi(`${url}/session`));
  const { capabilities } = await within(
    bidi.send('session.new', { capabilities: { alwaysMatch: requestedCapabilities(launch) } }),
    { signals: [launch.signal, child.died] },
  );
  return { bidi, capabilities, driver: directDriver(), process: child };
}

/**
 * Firefox allows one session. It works over both Marionette and BiDi only if Marionette began it.
 */
async function launchWithMarionette(launch: Launch, major: number, owner: Owner): Promise<Session> {
  const child = owner.own(startFirefox(launch, '--marionette'));
  const [port] = await Promise.all([
    child.announcement(/Marionette\s+INFO\s+Listening on port (\d+)/, launch.signal),
    child.announcement(/WebDriver BiDi listening on/, launch.signal),
  ]);
  const marionette = owner.own(new Marionette(Number(port)));
  const { capabilities } = await within(
    marionette.send<{ capabilities: Capabilities }>('WebDriver:NewSession', {
      ...requestedCapabilities(launch),
      // Firefox 128 takes one answer for every kind of prompt.
      ...(major === OLDEST_FIREFOX && { unhandledPromptBehavior: 'dismiss' }),
      webSocketUrl: true,
    }),
    { signals: [launch.signal, child.died] },
  );
  const bidi = owner.own(new Bidi(capabilities.webSocketUrl ?? ''));
  return { bidi, marionette, capabilities, driver: directDriver(), process: child };
}

async function launchWithGeckodriver(
  geckodriver: string,
  launch: Launch,
  owner: Owner,
): Promise<Session> {
  const { binary, env, cwd, signal } = launch;
  const version = await askVersion('geckodriver', geckodriver, /geckodriver (\S+)/, signal);
  const args = ['--host', LOOPBACK, '--port', '0', '--websocket-port', '0'];
  const child = owner.own(
    new Child({
      name: `geckodriver (${geckodriver})`,
      command: geckodriver,
      args: [...args, '--allow-system-access'],
      env,
      cwd,
      graceMs: 0,
      explain: (lines) => lines.filter((line) => !/^\d+\t/.test(line)).slice(-3),
    }),
  );
  const address = await child.announcement(/Listening on (\S+)/, signal);

  // A session on our own server keeps Selenium Manager, which goes online, from running.
  const { WebDriver, Capabilities } = load('selenium-webdriver') as typeof Selenium;
  const http = load('selenium-webdriver/http') as {
    Executor: new (client: unknown) => never;
    HttpClient: new (url: string) => unknown;
  };
  const driver = WebDriver.createSession(
    new http.Executor(new http.HttpClient(`http://${address}`)),
    new Capabilities({
      ...requestedCapabilities(launch),
      webSocketUrl: true,
      'moz:firefoxOptions': { binary, args: ['-profile', launch.profileFolder] },
    }),
  );
  const started = driver.getCapabilities().catch((cause) => {
    const why = `${messageOf(cause)}${child.explanation}`;
    throw new EnvironmentError(`the browser (${binary}) did not start: ${why}`, { cause });
  });
  const granted = await within(started, { signals: [signal, child.died] });
  const capabilities = Object.fromEntries(
    [...granted.keys()].map((key) => [key, granted.get(key) as unknown]),
  ) as unknown as Capabilities;
  const bidi = owner.own(new Bidi(capabilities.webSocketUrl ?? ''));
  return { bidi, capabilities, driver: { name: 'geckodriver', version }, process: child };
}

function startFirefox({ binary, profileFolder, env, cwd }: Launch, ...flags: string[]): Child {
  return new Child({
    name: `the browser (${binary})`,
    command: binary,
    args: ['--no-remote', '--profile', profileFolder, '--remote-debugging-port', '0', ...flags],
    // The same as --remote-allow-system-access, but harmless in a Firefox that does not know it.
    env: { ...env, MOZ_REMOTE_ALLOW_SYSTEM_ACCESS: '1' },
    cwd,
    // The profile is thrown away, so there is nothing for a clean shutdown to save.
    graceMs: 0,
  });
}

function directDriver(): Software {
  const { version } = load('selenium-webdriver/package.json') as { version: string };
  return { name: 'direct', version };
}

function requestedCapabilities({ acceptInsecureCerts }: Launch): object {
  return {
    acceptInsecureCerts,
    unhandledPromptBehavior: { default: 'dismiss', beforeUnload: 'accept' },
  };
}
