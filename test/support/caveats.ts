// The fields of a load that has no caveat, and of one that has them all.

export const SOUND = {
  endedBy: 'quiet',
  unfinishedRequests: 0,
  wireBytes: 1500,
  unexplainedBytes: 0,
  strain: { eventLoopDelayMs: 1, cpuPressure: null },
  strained: false,
  sparesReady: true,
  circuitChanged: false,
  buildTimeoutLearned: true,
};
export const DOUBTFUL = {
  endedBy: 'settle-limit',
  unfinishedRequests: 2,
  wireBytes: 4096,
  unexplainedBytes: 2048,
  strain: { eventLoopDelayMs: 140, cpuPressure: 0.62, cpuBusy: 0.9 },
  strained: true,
  sparesReady: false,
  circuitChanged: true,
  buildTimeoutLearned: false,
};
