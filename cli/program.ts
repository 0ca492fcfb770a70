// The tree of commands, and the look of its help.

import { Command, type Option } from 'commander';
import { withoutPasswords } from '../input/passwords.ts';
import { VERSION } from '../version.ts';
import { addBackupCommand } from './backup.ts';
import { addCalibrateCommand } from './calibrate.ts';
import { addCheckCommand } from './check.ts';
import { addCompareCommand } from './compare.ts';
import { addCrawlCommand } from './crawl.ts';
import { addDirectoryCommand } from './directory.ts';
import { addExportCommand } from './export.ts';
import { addVerboseFlag } from './flags/verbose.ts';
import { addImportCommand } from './import.ts';
import { addLabCommand } from './lab.ts';
import { addMeasureCommand } from './measure.ts';
import { addPullCommand } from './pull.ts';
import { addRecordCommand } from './record.ts';
import { addRejoinCommand } from './rejoin.ts';
import { addReportCommand } from './report.ts';
import { addRunCommand } from './run.ts';
import { addServeCommand } from './serve.ts';
import { addSetupCommand } from './setup.ts';
import { addTargetsCommand } from './targets.ts';
import { addTransferCommand } from './transfer.ts';
import { addWorkerCommand } from './worker.ts';

const HELP = `
The lab is a private Tor network on loopback. Without --lab, a real site is
loaded over public Tor. Each command has its own --help.

Examples:
  $ torperf2 measure                    # the median page, in the lab
  $ torperf2 crawl tranco --top 100     # the top sites, over public Tor
  $ torperf2 compare --lab-rtt 200      # optimistic data off and on
  $ torperf2 serve                      # the results in your browser`;

export function createProgram(): Command {
  const program = new Command('torperf2')
    .description(
      'Measure real page loads over Tor, with every request tied to its stream and circuit.',
    )
    .version(VERSION)
    .configureHelp({ optionDescription })
    .configureOutput({
      outputError: (text, write) => write(withoutPasswords(text).replace(/^error:/, 'torperf2:')),
    })
    .addHelpText('after', HELP)
    .exitOverride();

  program.commandsGroup('Measuring:');
  addMeasureCommand(program);
  addCrawlCommand(program);
  addCompareCommand(program);
  addTransferCommand(program);
  addRecordCommand(program);
  addRunCommand(program);
  addWorkerCommand(program);
  for (const command of program.commands) addVerboseFlag(command);

  program.commandsGroup('Results:');
  addServeCommand(program);
  addReportCommand(program);
  addCheckCommand(program);
  addCalibrateCommand(program);
  addRejoinCommand(program);
  addExportCommand(program);
  addImportCommand(program);
  addPullCommand(program);
  addBackupCommand(program);

  program.commandsGroup('Tools:');
  addTargetsCommand(program);
  addDirectoryCommand(program);
  addLabCommand(program);
  addSetupCommand(program);
  return program.helpCommand(true);
}

/** Choices come first and the default last, whether commander knows it or the description says it. */
function optionDescription({ description, argChoices, defaultValue }: Option): string {
  const [, meaning, stated] = /^(.*?)( \(default: .*\))?$/s.exec(description) ?? [];
  const choices = argChoices ? `: ${argChoices.join(', ')}` : '';
  const known = ['string', 'number'].includes(typeof defaultValue);
  return `${meaning}${choices}${stated ?? (known ? ` (default: ${defaultValue})` : '')}`;
}
