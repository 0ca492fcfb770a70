// A thread that turns HARs into lines of CSV. Each task gets one answer, in order.

import { parentPort } from 'node:worker_threads';
import { linesOf, type HarTask } from './request-lines.ts';

parentPort?.on('message', (task: HarTask) => parentPort?.postMessage(linesOf(task)));
