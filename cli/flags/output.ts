// The flags and callbacks through which a command that measures gives its results.

import { Option, type Command } from 'commander';
import { OUTPUT_OPTIONS } from '../../experiments/options/call.ts';
import type { CallOptions } from '../../experiments/run/runner.ts';
import type { OptionTable } from '../../input/options.ts';
import { interruption, showProgress, warn } from '../output/terminal.ts';
import { addFlags, readFlags } from './declared.ts';

export interface OutputFlags {
  out?: string;
  json?: boolean;
}

/** For the commands that use the data folder without measuring. */
export function outOption(): Option {
  const { flag, help, default: folder } = OUTPUT_OPTIONS.out;
  return new Option(flag, help).default(folder);
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON, one object a line');
}

/** The flags of `table`, and those that say where its results go. */
export function addExperimentFlags(command: Command, table: OptionTable): Command {
  return addFlags(command, { ...table, ...OUTPUT_OPTIONS }).addOption(
    jsonOption().helpGroup('Output:'),
  );
}

export function toCallOptions(command: Command): CallOptions {
  const output = readFlags(command, OUTPUT_OPTIONS);
  return { ...output, signal: interruption(), onProgress: showProgress, onWarning: warn };
}
