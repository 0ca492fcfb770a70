// Reads the lines of Arti's log that say when things happened. No I/O.

/** `at` is Unix time. `circuit` is as in `Path`, and `tunnel` is a number for the same circuit. */
export type LogEvent = { at: number } & (
  | { kind: 'launched' | 'extended'; circuit: string; tunnel: string }
  | { kind: 'closed'; tunnel: string }
  | { kind: 'begin'; circuit: string }
  | { kind: 'guard-down' }
  | { kind: 'onion'; name: string; step: OnionStep; rendezvous?: string }
  /** Of the spare circuits for onion services. */
  | { kind: 'stems-wanted'; count: number }
  | { kind: 'stem-built' | 'stems-failed' }
);

const ONION_STEPS = {
  fetching: 'HS desc fetch for',
  refetching: 'refetching descriptor',
  fetched: 'setting up rendezvous point',
  established: 'got RENDEZVOUS_ESTABLISHED',
  introducing: 'sending INTRODUCE1',
  introduced: 'making introduction - success',
  joined: 'received RENDEZVOUS2',
};

export type OnionStep = keyof typeof ONION_STEPS;

/** Each module's lines that have the field. A whole module would log every cell. */
const LINES_WITH_FIELD = [
  ['tor_proto::client::reactor', 'onionperf'],
  ['tor_proto::client::reactor', 'create'],
  ['tor_proto::client::stream::data', 'circ_id'],
  ['tor_guardmgr::sample', 'onionperf'],
];

/** The value of `logging.console`. */
export const LOG_FILTER = [
  'warn',
  'arti=info',
  // In a small network it warns every second that there are few relays.
  'tor_netdir=error',
  'tor_hsclient::connect=trace',
  'tor_circmgr::hspool=trace',
  ...LINES_WITH_FIELD.map(([module, field]) => `${module}[{${field}}]=trace`),
  // A filter by field lets all spans through, and Arti opens several for each cell. No line has
  // this field, so this matches only spans, and it is tried first because its name sorts last.
  ...new Set(LINES_WITH_FIELD.map(([module]) => `${module}[{zz}]=off`)),
].join(',');

/** The time, the level, any spans, the module and the message. */
const LINE = /^(\S+Z) +[A-Z]+ (?:(?:\w+:)+ )?(tor_\w+(?:::\w+)*): (.*)/;

export function parseLogLine(line: string): LogEvent | undefined {
  const [, time = '', module = '', text = ''] = LINE.exec(line) ?? [];
  // Arti rounds down to the millisecond.
  const at = Date.parse(time) + 0.5;
  if (Number.isNaN(at)) return undefined;
  if (module.startsWith('tor_proto')) return toCircuitEvent(at, text);
  if (module.startsWith('tor_hsclient')) return toOnionEvent(at, text);
  if (module.startsWith('tor_circmgr::hspool')) return toStemEvent(at, text);
  return text.includes('Guard(Down)') ? { at, kind: 'guard-down' } : undefined;
}

function toCircuitEvent(at: number, text: string): LogEvent | undefined {
  const [, circuit, tunnel] = /circ_uniq_id=Circ (\d+\.\d+) \(Tunnel (\d+)\)/.exec(text) ?? [];
  if (circuit && tunnel) {
    if (text.startsWith('Extending to hop 1 ')) return { at, kind: 'launched', circuit, tunnel };
    if (text.includes('Circuit(Extended)')) return { at, kind: 'extended', circuit, tunnel };
  }
  const closed = /tid=Tunnel (\d+) event=Circuit\(Closed\)/.exec(text)?.[1];
  if (closed) return { at, kind: 'closed', tunnel: closed };
  const [, channel, number] = /Stream\(New\).* chan: (\d+), circ: (\d+) /.exec(text) ?? [];
  return channel ? { at, kind: 'begin', circuit: `${channel}.${number}` } : undefined;
}

function toOnionEvent(at: number, text: string): LogEvent | undefined {
  const name = /\b([a-z2-7]{56})\.onion/.exec(text)?.[1];
  const [step] = Object.entries(ONION_STEPS).find(([, words]) => text.includes(words)) ?? [];
  if (!name || !step) return undefined;
  const rendezvous = / RPT .*?\$([0-9a-f]{40})/.exec(text)?.[1]?.toUpperCase();
  return { at, kind: 'onion', name, step: step as OnionStep, rendezvous };
}

function toStemEvent(at: number, text: string): LogEvent | undefined {
  const [, naive, guarded] = /^launching (\d+) NAIVE +and (\d+) GUARDED/.exec(text) ?? [];
  if (naive) return { at, kind: 'stems-wanted', count: Number(naive) + Number(guarded) };
  if (text.startsWith('successfully launched')) return { at, kind: 'stem-built' };
  return text.startsWith('Too many preemptive') ? { at, kind: 'stems-failed' } : undefined;
}

/** The lines that may explain why Arti has stopped or is stuck, without their times and modules. */
export function complaints(lines: string[]): string[] {
  const said = lines.filter((line) => !/^\S+Z +(TRACE|DEBUG|INFO) /.test(line));
  return said.slice(-3).map((line) => line.replace(/^\S+Z +[A-Z]+ (\S+: )+/, ''));
}
