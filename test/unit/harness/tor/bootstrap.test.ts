// Waiting for tor to be ready, against a mock control port.

import { once } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { EnvironmentError } from '../../../../errors.ts';
import { awaitBootstrap, awaitLiveConsensus } from '../../../../harness/tor/bootstrap.ts';
import { ControlClosedError } from '../../../../harness/tor/control.ts';
import { mockTor, useFakeTimeouts } from '../../../support/tor/mock.ts';

describe('bootstrap', () => {
  const phase = (percent) => `BOOTSTRAP PROGRESS=${percent} TAG=t SUMMARY="Step ${percent}"`;
  const warning = (percent) => `STATUS_CLIENT WARN ${phase(percent)} WARNING="No route to host"`;

  async function bootstrapFrom(percent, signal?, rest = {}) {
    const tor = await mockTor({ GETINFO: `250 status/bootstrap-phase=NOTICE ${phase(percent)}` });
    const seen: number[] = [];
    const turn = () => new Promise(setImmediate);
    useFakeTimeouts();
    const onProgress = (reached) => seen.push(reached);
    const problems: string[] = [];
    const onProblem = (problem) => problems.push(problem);
    const options = { stallMs: 60_000, onProgress, onProblem, signal, ...rest };
    const result = awaitBootstrap(tor.control, options).catch((error) => error);
    while (seen.length === 0) await turn();
    const after = async (ms, event) => {
      vi.advanceTimersByTime(ms);
      tor.say(`650 ${event}`);
      await once(tor.control, 'event');
      await turn();
    };
    const stall = () => (vi.advanceTimersByTime(60_000), result);
    return { ...tor, seen, problems, result, after, stall };
  }

  test('is over at once for a tor that is ready', async () => {
    const { result, control } = await bootstrapFrom(100);
    expect([await result, control.listenerCount('event')]).toEqual([undefined, 0]);
  });

  test('may take any time as long as it moves', async () => {
    const { after, result, seen } = await bootstrapFrom(0);
    for (const percent of [5, 50, 95, 100]) {
      await after(59_000, `STATUS_CLIENT NOTICE ${phase(percent)}`);
    }
    expect([await result, seen]).toEqual([undefined, [0, 5, 50, 95, 100]]);
  });

  test('stalls with the last warning, which does not count as progress', async () => {
    const { after, result } = await bootstrapFrom(5);
    await after(59_000, warning(5));
    vi.advanceTimersByTime(1000);
    expect(await result).toBeInstanceOf(EnvironmentError);
    expect((await result).message).toMatch('stood at 5% (Step 5) for 60 s: No route to host;');
  });

  test('does not blame a stall on a warning that tor got past', async () => {
    const { after, stall } = await bootstrapFrom(5);
    await after(0, warning(5));
    await after(0, `STATUS_CLIENT NOTICE ${phase(50)}`);
    expect((await stall()).message).toMatch('stood at 50% (Step 50) for 60 s;');
  });

  test('names clock skew, whatever tor says after it', async () => {
    const { after, stall } = await bootstrapFrom(5);
    await after(0, 'STATUS_GENERAL WARN CLOCK_SKEW SKEW=-7200 SOURCE=CONSENSUS');
    await after(0, warning(10));
    expect((await stall()).message).toMatch(/clock is about 120 min behind.*No route to host/);
  });

  test('waits out a long download, during which the percentage stands still', async () => {
    const { after, result } = await bootstrapFrom(30);
    for (let i = 0; i < 10; i++) await after(29_000, 'BW 60000 600');
    await after(0, `STATUS_CLIENT NOTICE ${phase(100)}`);
    expect(await result).toBeUndefined();
  });

  test('takes neither a trickle nor downloads under a wrong clock for progress', async () => {
    const { after, result } = await bootstrapFrom(30);
    await after(20_000, 'BW 5000 600');
    await after(0, 'STATUS_GENERAL WARN CLOCK_SKEW SKEW=259200 SOURCE=OR:192.0.2.1:443');
    await after(20_000, 'BW 900000 600');
    vi.advanceTimersByTime(20_000);
    expect((await result).message).toMatch('clock is about 4320 min ahead');
  });

  test('by default outlasts the five minutes that tor gives a silent directory', async () => {
    const { after, result } = await bootstrapFrom(30, undefined, { stallMs: undefined });
    await after(310_000, `STATUS_CLIENT NOTICE ${phase(100)}`);
    expect(await result).toBeUndefined();
  });

  test("tells each problem at once and once, without the bridge's name", async () => {
    const explain = () => ': Managed proxy died';
    const { after, problems, stall } = await bootstrapFrom(2, undefined, { explain });
    const host = `HOSTID="${'A'.repeat(40)}" HOSTADDR="192.0.2.1:443"`;
    await after(0, `${warning(2)} RECOMMENDATION=ignore ${host}`);
    expect(problems).toEqual([]);
    for (const skew of [-7200, -7300]) {
      await after(0, `${warning(2)} RECOMMENDATION=warn ${host}`);
      await after(0, `STATUS_CLIENT WARN ${phase(2)} WARNING="Clock skew ${skew} in x" ${host}`);
    }
    expect(problems).toEqual(['No route to host', "this machine's clock is about 120 min behind"]);
    const { message } = await stall();
    expect(message).toMatch(/bridges. It logged: Managed proxy died$/);
    expect(problems.at(-1)).toMatch(/stood at 2% .* for 30 s.*Managed proxy died$/);
    expect([message, ...problems].join()).not.toMatch(/AAAA|192/);
  });

  test('ends when tor dies, or when it is called off', async () => {
    const dying = await bootstrapFrom(5);
    dying.socket.destroy();
    expect(await dying.result).toBeInstanceOf(ControlClosedError);
    vi.useRealTimers();
    const interrupt = new AbortController();
    const { result } = await bootstrapFrom(5, interrupt.signal);
    interrupt.abort('Ctrl-C');
    expect(await result).toBe('Ctrl-C');
  });
});

describe('the wait for directory documents', () => {
  const [EXPIRED, LIVE] = ['2001-01-01 00:00:00', '2999-01-01 00:00:00'];
  const DOWNLOAD = `4 SUCCEEDED 2 192.0.2.1.$${'A'.repeat(40)}.exit:443`;

  /** Each list holds tor's answers in turn; the last is repeated. */
  async function waitWith(validUntil, streams, options = {}) {
    const answers = { 'consensus/valid-until': validUntil, 'stream-status': streams };
    const next = (list) => (list.length > 1 ? list.shift() : list[0]);
    const { control } = await mockTor({ GETINFO: (key) => `250 ${key}=${next(answers[key])}` });
    const said: string[] = [];
    await awaitLiveConsensus(control, { onProgress: (text) => said.push(text), ...options });
    return said;
  }

  test("is over at once with a live consensus, whatever the user's streams do", async () => {
    expect(await waitWith([LIVE], ['5 SUCCEEDED 3 a.test:443'])).toEqual([]);
  });

  test('lasts until the consensus is live and the descriptors after it have come', async () => {
    expect(await waitWith([EXPIRED, EXPIRED, LIVE], [DOWNLOAD, DOWNLOAD, ''])).toEqual([
      'Waiting for a current consensus',
      "Waiting for the end of tor's directory downloads",
    ]);
  });

  test('has a limit, and says when it is reached', async () => {
    expect(await waitWith([EXPIRED], [''], { limitMs: 0 })).toEqual([
      'Going on without a current consensus; check the clock',
    ]);
  });

  test('can be called off', async () => {
    await expect(waitWith([EXPIRED], [''], { signal: AbortSignal.abort('x') })).rejects.toBe('x');
  });

  test('is skipped if tor will not say', async () => {
    const { control } = await mockTor({ GETINFO: '552 Unrecognized key' });
    await expect(awaitLiveConsensus(control, {})).resolves.toBeUndefined();
  });
});
