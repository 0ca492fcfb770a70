// The reference of the command line: commands, flags, exit codes and environment variables.

import { z } from 'zod';
import { DeclaredFlag } from '../../dist/cli/flags/declared.js';
import { ExitCode } from '../../dist/cli/output/terminal.js';
import { createProgram } from '../../dist/cli/program.js';
import { flagDefaultOf } from '../../dist/input/flag-values.js';
import { describeRange, toSentence } from '../../dist/input/options.js';
import { code, page, table } from '../markdown.js';
import { defaultCell, meaningOf } from '../option-cells.js';

const INTRODUCTION = `Results go to stdout and progress to stderr. Every command has \`--help\`.

In the tables, "option" is the flag's name in the library and in [config files](config.md). That
page also has the options that have no flag.`;

const EXIT_CODES = [
  [ExitCode.done, 'Done.'],
  [ExitCode.unsuccessful, 'A load of `measure` or a transfer did not succeed.'],
  [ExitCode.badInput, 'Bad usage or input.'],
  [ExitCode.environment, 'The environment failed: a program, a folder, or the harness.'],
  ['128 + n', 'Stopped by signal n; 130 is Ctrl-C.'],
];

const OTHER_EXITS = `\`check\` follows Nagios, and \`record\` passes on its command's code. A signal is
the ordinary end of \`run\`, \`worker\`, \`serve\`, \`lab\` and a \`record\` with no command, which then
exit with 0.`;

const VARIABLES = {
  TORPERF2_CACHE: 'The cache folder. By default `torperf2` in `$XDG_CACHE_HOME` or `~/.cache`.',
  TORPERF2_CONTROL_PASSWORD: 'The password of the tor that `--tor-control` names.',
  TORPERF2_PEER_TOKEN: 'The token that `pull` sends to each torperf2 that it is given.',
  TORPERF2_QUEUE_PASSWORD: "The queue's password, if its URL has none.",
  TORPERF2_TOKEN: 'The token that clients of the web interface and the API must give.',
  TORPERF2_TRANCO_URL: 'Where the list `tranco` is fetched from.',
};

export default () => {
  const commands = leavesOf(createProgram());
  const shared = sharedGroups(commands);
  const text = page(
    'Commands',
    INTRODUCTION,
    table(
      ['command', 'job'],
      commands.map((command) => [link(command), toSentence(command.description())]),
    ),
    commands.flatMap((command) => describeCommand(command, shared)),
    [...shared].flatMap(([group, flags]) => [`## ${titleOf(group)}`, flagTable(flags)]),
    '## Exit codes',
    table(['code', 'meaning'], EXIT_CODES),
    OTHER_EXITS,
    '## Environment variables',
    table(
      ['variable', 'meaning'],
      Object.entries(VARIABLES).map(([name, meaning]) => [code(name), meaning]),
    ),
  );
  return { 'docs/reference/commands.md': text };
};

const leavesOf = (command) =>
  command.commands.length === 0 ? [command] : command.commands.flatMap(leavesOf);
const nameOf = (command) =>
  command.parent.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
const anchor = (title) => `#${title.toLowerCase().replaceAll(' ', '-')}`;
const link = (command) => `[${code(nameOf(command))}](${anchor(nameOf(command))})`;
const titleOf = (group) => (group === 'Filters:' ? 'Filters' : `${group.slice(0, -1)} flags`);
const isSame = (a, b) =>
  ['helpGroupHeading', 'flags', 'description'].every((field) => a[field] === b[field]);

/** By heading, the flags that several commands list under it in the same words. */
function sharedGroups(commands) {
  const all = commands.flatMap(({ options }) => options);
  const groups = new Map();
  for (const flag of all) {
    const group = flag.helpGroupHeading ?? 'Options:';
    const [first, second] = all.filter((other) => isSame(flag, other));
    if (group === 'Options:' || flag !== first || !second) continue;
    groups.set(group, [...(groups.get(group) ?? []), flag]);
  }
  return groups;
}

function describeCommand(command, shared) {
  const has = (flag) => command.options.some((own) => isSame(own, flag));
  const isShared = (own) => [...shared.values()].flat().some((flag) => isSame(own, flag));
  const own = command.options.filter((flag) => !isShared(flag));
  const groups = [...shared]
    .filter(([, flags]) => flags.some(has))
    .map(([group, flags]) => {
      const title = titleOf(group);
      const some = flags.filter(has).map(({ long }) => code(long));
      const all = `the [${title.toLowerCase()}](${anchor(title)})`;
      return some.length === flags.length ? all : `${some.join(', ')} of ${all}`;
    });
  const args = command.registeredArguments.map((each) => [
    code(each.name()),
    toSentence(each.description),
  ]);
  const [notes, examples] = afterHelp(command).split('Examples:\n');
  return [
    `## ${nameOf(command)}`,
    toSentence(command.description()),
    `\`\`\`text\ntorperf2 ${nameOf(command)} ${command.usage()}\n\`\`\``,
    args.length > 0 && table(['argument', 'meaning'], args),
    own.length > 0 && flagTable(own),
    groups.length > 0 && `It also takes ${groups.join('; ')}.`,
    notes.trim(),
    `\`\`\`sh\n${examples.replace(/^ {2}\$ /gm, '').trim()}\n\`\`\``,
  ];
}

/** What `--help` prints below the flags. */
function afterHelp(command) {
  let text = '';
  command.emit('afterHelp', { command, error: false, write: (part) => (text += part) });
  return text;
}

function flagTable(flags) {
  const headings = ['flag', 'option', 'values', 'default', 'meaning'];
  const rows = flags.map((flag) => (flag instanceof DeclaredFlag ? declaredRow : plainRow)(flag));
  const isUsed = (_, column) => rows.some((row) => row[column]);
  return table(
    headings.filter(isUsed),
    rows.map((row) => row.filter(isUsed)),
  );
}

function declaredRow({ flags, optionName, option, value, description, argChoices = [] }) {
  if (value !== undefined) {
    return [code(flags), code(`${optionName}: ${value}`), '', '', toSentence(description)];
  }
  const { schema, flagMinimum } = option;
  const values = [
    ...argChoices.map(code),
    schema instanceof z.ZodNumber && describeRange(schema, flagMinimum),
    schema instanceof z.ZodArray && 'can be repeated',
  ];
  const usual = option.required ? '' : defaultCell(option, flagDefaultOf);
  return [
    code(flags),
    code(optionName),
    values.filter(Boolean).join(', '),
    usual,
    meaningOf(option),
  ];
}

function plainRow({ flags, description, argChoices = [], defaultValue, mandatory, parseArg }) {
  const [, meaning, stated] = /^(.*?)(?: \(default: (.*)\))?$/s.exec(description);
  const known = ['string', 'number'].includes(typeof defaultValue) ? code(defaultValue) : '';
  const values = parseArg?.range ?? argChoices.map(code).join(', ');
  return [code(flags), '', values, mandatory ? 'required' : (stated ?? known), toSentence(meaning)];
}
