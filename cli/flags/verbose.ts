// `--verbose`: what the instruments send and receive, a line for each message, on stderr.

import { Option, type Command } from 'commander';
import { now, wallClockOffset } from '../../harness/clock.ts';
import { traceWith } from '../../harness/trace.ts';
import { redactUrls } from '../../results/har/redact.ts';
import { note, printable } from '../output/terminal.ts';

const MAX_CHARACTERS = 1000;

export function addVerboseFlag(command: Command): void {
  const option = new Option('--verbose', 'trace the browser, control port and SOCKS on stderr');
  const group = command.options.find(({ long }) => long === '--out')?.helpGroupHeading;
  command.addOption(option.helpGroup(group ?? 'Options:')).hook('preAction', () => {
    // The service's log is JSON, and a trace must not break what reads it.
    if (command.opts().verbose) startTracing(command.name() === 'run');
  });
}

function startTracing(asJson: boolean): void {
  const offsetMs = wallClockOffset();
  traceWith((source, traced, at = now()) => {
    const text = redactUrls(traced);
    const time = new Date(at + offsetMs).toISOString();
    const more = text.length - MAX_CHARACTERS;
    const msg = printable(more > 0 ? `${text.slice(0, MAX_CHARACTERS)}… (${more} more)` : text);
    note(
      asJson
        ? JSON.stringify({ level: 'trace', time, source, msg })
        : `${time.slice(11, -1)} ${source} ${msg}`,
    );
  });
}
