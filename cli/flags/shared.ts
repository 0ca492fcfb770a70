// The flags that several commands share, and their translation into the library's options.

import { InvalidArgumentError, Option, type Command } from 'commander';
import type { CallOptions } from '../../experiments/run/runner.ts';
import type { LoadOptions, TorOptions } from '../../experiments/run/setup.ts';
import { interruption, showProgress, warn } from '../output/terminal.ts';
import { outOption } from './folder.ts';
import { between } from './values.ts';

export interface OutputFlags {
  out: string;
  name?: string;
  json?: boolean;
}

export interface TorFlags {
  lab?: boolean;
  labRtt?: number;
  tor?: string;
  torrc?: string[];
  torControl?: string;
  optimisticData?: 'on' | 'off';
  source?: string;
}

export interface LoadFlags extends TorFlags {
  browser?: string;
  driver?: LoadOptions['driver'];
  headless?: boolean;
  window?: boolean;
  profile?: string;
  insecure?: boolean;
  timeout?: number;
  quietTime?: number;
  settleLimit?: number;
  waitFor?: string;
  freshBrowser?: boolean;
  repeatView?: boolean;
  screenshots?: boolean;
  keepCookies?: boolean;
  keepLogs?: boolean;
}

export function numberFrom(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+(\.\d+)?$/.test(text) && +text >= min && +text <= max) return Number(text);
    throw new InvalidArgumentError(`Give a number from ${min} to ${max}.`);
  };
}

export function count(text: string): number {
  if (/^\d{1,15}$/.test(text) && +text >= 1) return Number(text);
  throw new InvalidArgumentError('Give a whole number, 1 or more.');
}

export function each(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parallelOption(): Option {
  const meaning = 'loads at once, each in its own browser (default: 1)';
  return new Option('--parallel <n>', meaning).argParser(between(1, 64));
}

export function addOutputFlags(command: Command): Command {
  return command
    .optionsGroup('Output:')
    .addOption(outOption())
    .option('--name <name>', "the experiment's name in results (default: the command's)")
    .option('--json', 'print JSON, one object a line');
}

export function addTorFlags(command: Command): Command {
  command
    .optionsGroup('Tor:')
    .option('--lab', 'use a private Tor network on loopback')
    .option('--lab-rtt <ms>', 'add this to each round trip; implies --lab', numberFrom(0, 10_000));
  return addTorProgramFlags(command)
    .option('--tor-control <address>', 'use a running tor: its control port, host:port or socket')
    .addOption(
      new Option(
        '--optimistic-data <state>',
        'send data before the stream is open (default: off)',
      ).choices(['on', 'off']),
    )
    .option('--source <name>', 'the name of this machine in results (default: its host name)');
}

/** Which tor runs, as opposed to what it is asked to do. */
export function addTorProgramFlags(command: Command): Command {
  return command
    .option('--tor <path>', 'the tor binary (default: tor on PATH)')
    .option('--torrc <line>', 'add a torrc line; can be repeated', each);
}

/** Which browser runs, and how it is started. */
export function addBrowserProgramFlags(command: Command): Command {
  return command
    .optionsGroup('Browser:')
    .option('--browser <path>', 'a Firefox or a Tor Browser bundle (default: Firefox on PATH)')

    .addOption(
      new Option('--driver <name>', 'how to start it (default: auto)').choices([
        'auto',
        'geckodriver',
        'direct',
      ]),
    )
    .addOption(new Option('--headless', 'use no display instead of Xvfb').conflicts('window'))
    .option('--window', 'show the browser on your desktop');
}

export function addLoadFlags(command: Command): Command {
  return addBrowserProgramFlags(addTorFlags(command))
    .option('--profile <name>', 'a built-in profile or a file (default: tor-browser-like)')
    .option('--insecure', 'accept untrusted certificates')
    .option(
      '--timeout <seconds>',
      'time allowed until the load event (default: 120)',
      numberFrom(0.1, 3600),
    )
    .option(
      '--quiet-time <ms>',
      'quiet time that ends a load (default: 500)',
      numberFrom(0, 60_000),
    )
    .option(
      '--settle-limit <seconds>',
      'time allowed after the load event (default: 5, and 40 round trips)',
      numberFrom(0, 3600),
    )
    .option('--wait-for <selector>', 'go on until the page has an element that matches this CSS')
    .option('--fresh-browser', 'start a new browser process for each load')
    .option('--repeat-view', 'follow each load with a warm one')
    .option('--screenshots', 'keep a picture of each page (default for measure)')
    .option('--no-screenshots', 'keep no pictures')
    .option('--keep-cookies', 'keep cookie and authorization values in HARs')
    .option('--keep-logs', 'keep the raw logs of each load, for rejoin');
}

export function toCallOptions({ out, name }: OutputFlags): CallOptions {
  return { out, name, signal: interruption(), onProgress: showProgress, onWarning: warn };
}

export function toTorOptions({ lab, labRtt, tor, torrc, torControl }: TorFlags): TorOptions {
  return { lab, labRttMs: labRtt, tor, torrc, torControl };
}

export function toLoadOptions(flags: LoadFlags): LoadOptions {
  const { browser, driver, profile, insecure, source } = flags;
  return {
    ...toTorOptions(flags),
    browser,
    driver,
    profile,
    insecure,
    source,
    display: flags.headless ? 'headless' : flags.window ? 'window' : undefined,
    optimisticData: flags.optimisticData && flags.optimisticData === 'on',
    timeoutSeconds: flags.timeout,
    quietMs: flags.quietTime,
    settleLimitSeconds: flags.settleLimit,
    waitFor: flags.waitFor,
    freshBrowser: flags.freshBrowser,
    repeatView: flags.repeatView,
    screenshots: flags.screenshots,
    keepCookies: flags.keepCookies,
    keepLogs: flags.keepLogs,
  };
}
