// The reference of the config files, whose options are also those of the library.

import { ARM_OPTIONS, armKey } from '../../dist/experiments/options/arm.js';
import { LOAD_OPTIONS, TOR_OPTIONS } from '../../dist/experiments/options/load.js';
import { QUEUE_SETTINGS, RESUMABLE_OPTIONS } from '../../dist/experiments/options/queue.js';
import { RECORD_OPTIONS } from '../../dist/experiments/options/record.js';
import { ALLOW_KEYS, WORKER_OPTIONS } from '../../dist/experiments/options/worker.js';
import { BUILT_IN_TYPES } from '../../dist/experiments/registry.js';
import { ARCHIVE_OPTIONS } from '../../dist/service/archiving.js';
import * as service from '../../dist/service/config-schema.js';
import { PEER_OPTIONS } from '../../dist/service/peers/peer.js';
import { WEB_OPTIONS } from '../../dist/service/web.js';
import { code, page, table } from '../markdown.js';
import { defaultCell, meaningOf, valuesOf } from '../option-cells.js';

const INTRODUCTION = `The settings of the YAML file that [\`torperf2 run\`](commands.md#run) reads, and
of [a worker's](#a-workers-config). The library's functions take an experiment's options under the
same names. There is also a [JSON Schema](../config.schema.json) for editors.

A duration has a unit: \`30s\`, \`5min\`, \`12h\`, \`7d\` or \`2w\`. So has a size: \`500MiB\` or \`20GB\`.
An age may also be in months (\`6mo\`, of 30.44 days each) or years (\`2y\`), or in words (\`90 days\`).
Paths in the service's file are relative to that file.`;

const TYPES = BUILT_IN_TYPES.map(({ name }) => code(name)).join(', ');

export default () => ({
  'docs/reference/config.md': page(
    'Config files',
    INTRODUCTION,
    section('## The service', service.SERVICE_OPTIONS, [
      [code('experiments'), 'a list', 'required', 'The [experiments](#experiments) to run.'],
    ]),
    section('### peers', PEER_OPTIONS),
    section('### web', WEB_OPTIONS),
    section('### archive', ARCHIVE_OPTIONS),
    section('### retention', service.RETENTION_OPTIONS),
    section('## Experiments', service.SCHEDULE_OPTIONS, [
      [code('type'), `${TYPES}, or a module's path`, 'required', 'What it measures.'],
    ]),
    'Each also takes the options of its type.',
    BUILT_IN_TYPES.flatMap(({ name, declared, job }) =>
      typeSection(name, { ...declared, ...(job && { queue: RESUMABLE_OPTIONS.queue }) }),
    ),
    'In the service, each of several `sizes` makes an experiment of its own.',
    typeSection('record', RECORD_OPTIONS),
    '`record` is a function of the library and a command. The service cannot run it.',
    section('## Tor options', { ...TOR_OPTIONS, ...service.SEVERAL_TORS }),
    "Only the service's file takes several tors.",
    section('## Browser options', without(LOAD_OPTIONS, TOR_OPTIONS)),
    '## Arms',
    'An arm of a comparison may have these. Its lists are added to the shared ones.',
    table(
      ['setting', 'key in `--arm`', 'meaning'],
      Object.entries(ARM_OPTIONS).map(([name, option]) => [
        code(name),
        code(armKey(name, option)),
        meaningOf(option),
      ]),
    ),
    section('## The queue', QUEUE_SETTINGS),
    '`queue` is these settings, or the URL alone.',
    section("## A worker's config", WORKER_OPTIONS),
    `\`allow\` has a list for each of ${ALLOW_KEYS.map(code).join(', ')}.`,
    'Paths in this file are relative to the working directory. Flags override it.',
  ),
});

function section(heading, options, moreRows = []) {
  const rows = Object.entries(options).map(([name, option]) => [
    code(name),
    valuesOf(option.schema),
    defaultCell(option),
    meaningOf(option),
  ]);
  return [heading, table(['setting', 'values', 'default', 'meaning'], [...rows, ...moreRows])];
}

function typeSection(name, options) {
  const browser = 'browser' in options ? ' and the [browser options](#browser-options)' : '';
  return [
    ...section(`### ${name}`, without(options, LOAD_OPTIONS)),
    `It also takes the [tor options](#tor-options)${browser}.`,
  ];
}

function without(options, shared) {
  return Object.fromEntries(
    Object.entries(options).filter(([name, each]) => shared[name] !== each),
  );
}
