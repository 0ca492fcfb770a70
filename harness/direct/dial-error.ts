// A site that could not be reached without Tor. Any other error of a dial is this machine's fault.

import type { DialFailure } from '../../results/connection.ts';

export class DialError extends Error {
  readonly failure: DialFailure;

  constructor(failure: DialFailure) {
    super(failure);
    this.failure = failure;
  }
}
