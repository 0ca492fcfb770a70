// The help and the manual, held against the real commands and flags.

import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createProgram } from '../../../cli/program.ts';
import { expectRefusal, torperf2 } from '../../support/cli.ts';
import { PAGES } from './pages.ts';

const walk = (command) => [command, ...command.commands.flatMap(walk)];
const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ` : '') + command.name();
const COMMANDS = new Map(walk(createProgram()).map((command) => [pathOf(command), command]));
const OPTIONS = [...COMMANDS.values()].flatMap((command) => command.options);

function helpOf(command) {
  let text = '';
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  return text;
}

/** The words of each torperf2 command in a shell script, up to any pipe, redirection or comment. */
function commandsIn(script) {
  const calls = script
    .replaceAll('\\\n', ' ')
    .matchAll(/(?:^|[\s;|])(?<!(?:-u|systemctl.*|deluser) )torperf2 +([a-z-].*)/g);
  return Array.from(calls, ([, rest]) => {
    const words = rest.match(/(?:'[^']*'|"[^"]*"|\S)+/g);
    const end = words.findIndex((word) => /^(?:[|&#;]|2?>)/.test(word));
    return words.slice(0, end < 0 ? undefined : end).map((word) => word.replace(/['"]/g, ''));
  });
}

/** Why the words would be refused, if they would. No command is run. */
function refusal(words) {
  const program = createProgram();
  for (const command of walk(program)) {
    command.exitOverride().configureOutput({ writeOut() {}, writeErr() {} });
    if (command.commands.length === 0) command.action(() => {});
  }
  try {
    program.parse(words, { from: 'user' });
  } catch (error) {
    if (error.exitCode !== 0) return `torperf2 ${words.join(' ')}: ${error.message}`;
  }
}

/** Prose leaves out arguments and has placeholders, so only its names are checked. */
function unknownNames(words) {
  let command = COMMANDS.get('torperf2');
  for (const word of words) {
    if (word === '--' || word === '--help') break;
    if (word.startsWith('--')) {
      if (!command.options.some(({ long }) => long === word)) return words.join(' ');
    } else if (command.commands.length > 0) {
      command = COMMANDS.get(`${pathOf(command)} ${word}`);
      if (!command) return words.join(' ');
    }
  }
}

test('the checks of this file notice a wrong command, flag or value', () => {
  const script =
    "a | torperf2 mesure\ntorperf2 lab --lap &\ntorperf2 export \\\n --format 'x y' # z";
  expect(commandsIn(script).map(refusal)).toEqual([
    expect.stringContaining("unknown command 'mesure'"),
    expect.stringContaining("unknown option '--lap'"),
    expect.stringContaining("'x y' is invalid"),
  ]);
  expect(commandsIn(script).map(unknownNames)).toEqual(['mesure', 'lab --lap', undefined]);
});

describe('the help', () => {
  test.each([...COMMANDS])('of %s has examples of it, and they parse', (path, command) => {
    const examples = commandsIn(helpOf(command).split('\nExamples:\n')[1] ?? '');
    expect(examples.map((words) => `torperf2 ${words.join(' ')}`).join('\n')).toContain(path);
    expect(examples.map(refusal).filter(Boolean)).toEqual([]);
  });

  test.each(
    `--json --tor --torrc --tor-control --lab-rtt --optimistic-data --insecure --keep-cookies
     --since --until --experiment --network --top --archive`.split(/\s+/),
  )('words %s in one way for all commands', (long) => {
    const named = OPTIONS.filter((option) => option.long === long);
    // A filter that shares its name with a setting is worded as a filter.
    const settings = named.filter((option) => option.helpGroupHeading !== 'Filters:');
    const found = long === '--optimistic-data' ? settings : named;
    const [first] = found.map(({ flags, description }) => `${flags} ${description}`).toSorted();
    expect(found.length).toBeGreaterThan(1);
    // A command may add to the wording.
    for (const { flags, description } of found) expect(`${flags} ${description}`).toContain(first);
  });
});

test.each([
  ['transfer --lab --size 5x', /^torperf2: --size must be a size/],
  ['transfer --lab --public-address here', /^torperf2: --public-address must be host:port/],
  ['measure --lab --runs 2000000', /^torperf2: option '--runs <n>'.* from 1 to 1000000/],
])('"%s" is refused under the name of its flag', async (line, message) => {
  expectRefusal(await torperf2(line.split(' ')), 2, message);
});

describe('the manual', () => {
  test.each([...PAGES])('in %s has only real commands and flags', (_, { scripts, spans }) => {
    const whole = scripts.flatMap(commandsIn).map(refusal);
    const named = spans
      .flatMap((span) =>
        commandsIn(COMMANDS.has(`torperf2 ${span.split(' ')[0]}`) ? `torperf2 ${span}` : span),
      )
      .map(unknownNames);
    expect([...whole, ...named].filter(Boolean)).toEqual([]);
  });

  test('lists every command in docs/reference/commands.md', () => {
    const text = readFileSync('docs/reference/commands.md', 'utf8');
    const names = [...COMMANDS.keys()].slice(1).map((path) => path.replace('torperf2 ', ''));
    expect(names.filter((name) => !text.includes(`\`${name}`))).toEqual([]);
  });

  test('mentions every flag', () => {
    const text = [...PAGES.values()].map((page) => page.text).join('\n');
    const mentioned = new Set(text.match(/--[\w-]+/g));
    expect(OPTIONS.map(({ long }) => long).filter((long) => !mentioned.has(long))).toEqual([]);
  });

  test('has real commands in the comments of its example files', () => {
    const files = readdirSync('docs/examples').map((name) => `docs/examples/${name}`);
    const texts = [...files, 'packaging/torperf2.yaml'].map((file) => readFileSync(file, 'utf8'));
    const commands = texts.flatMap(commandsIn);
    expect(commands.length).toBeGreaterThan(0);
    expect(commands.map(refusal).filter(Boolean)).toEqual([]);
  });
});
