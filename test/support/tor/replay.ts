// Feeds control-port lines through the real parser into a tracker.

import { toEvent } from '../../../harness/tor/control.ts';
import { ReplyDecoder } from '../../../harness/tor/replies.ts';
import { Tracker } from '../../../harness/tor/tracker.ts';

/** Each line is a time in milliseconds and an event, such as `12 STREAM 1 NEW 0 a.test:80`. */
export function replay(lines: string, tracker = new Tracker({ usesBridges: false })) {
  const decoder = new ReplyDecoder();
  for (const [, at, event] of lines.matchAll(/^\s*(-?[\d.]+) (.*)$/gm)) {
    for (const reply of decoder.push(Buffer.from(`650 ${event}\r\n`))) {
      tracker.record(toEvent(reply, Number(at)));
    }
  }
  return tracker;
}

export const [GUARD, MIDDLE, EXIT] = ['A~guard', 'B~middle', 'C~exit'].map(
  (name) => `$${name[0].repeat(39)}${name}`,
);
export const PATH = `${GUARD},${MIDDLE},${EXIT}`;
