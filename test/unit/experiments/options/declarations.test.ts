// What must hold for every declared option, whoever adds the next one.

import { expect, test } from 'vitest';
import { z } from 'zod';
import { LOAD_OPTIONS } from '../../../../experiments/options/load.ts';
import { RECORD_OPTIONS } from '../../../../experiments/options/record.ts';
import { WORKER_OPTIONS } from '../../../../experiments/options/worker.ts';
import { BUILT_IN_TYPES } from '../../../../experiments/registry.ts';
import { recordable } from '../../../../experiments/run/runner.ts';
import { SERVICE_OPTIONS } from '../../../../service/config-schema.ts';
import { PEER_OPTIONS } from '../../../../service/peers/peer.ts';

const TABLES = [RECORD_OPTIONS, WORKER_OPTIONS, SERVICE_OPTIONS, PEER_OPTIONS];
const OPTIONS = [...BUILT_IN_TYPES.map(({ declared }) => declared), ...TABLES].flatMap((table) =>
  Object.entries(table),
);
const namesWhere = (holds) => OPTIONS.filter(([, option]) => holds(option)).map(([name]) => name);

test('each default passes its own check', () => {
  const fails = ({ schema, default: value }) =>
    value !== undefined && !schema.safeParse(value).success;
  expect(namesWhere(fails)).toEqual([]);
});

test('a flag takes a value unless its option is true or false', () => {
  const isWrong = ({ schema, flag }) =>
    flag && !flag.includes('<') && !(schema instanceof z.ZodBoolean);
  expect(namesWhere(isWrong)).toEqual([]);
});

test('no job may freely set an option whose flag takes a path', () => {
  const isOpen = ({ flag = '', anyJobMaySet }) =>
    anyJobMaySet && /path|file|dir/.test(flag.split('<')[1]);
  expect(namesWhere(isOpen)).toEqual([]);
});

test('a run is stored with what was given, and with no default or secret', () => {
  const given = { lab: true, torControlPassword: 'hunter2', tor: undefined, out: 'data' };
  const module = { name: 'mine', options: LOAD_OPTIONS };
  for (const type of [...BUILT_IN_TYPES, module]) {
    expect(recordable(type, given)).toStrictEqual({ lab: true });
  }
});
