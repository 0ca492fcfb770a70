// A transfer's client on the timing thread, where storing another job's results cannot delay it.

import { messageOf } from '../../errors.ts';
import { within } from '../process/wait.ts';
import type { Attempt } from '../transfer/client.ts';
import type { Tasks } from './messages.ts';
import { Task } from './task.ts';

/** As `timeTransfer`, with the strain of that thread. It throws only if the thread dies. */
export async function timeTransferOnThread({
  signals,
  ticket: { id, progress },
  ...attempt
}: Attempt): Promise<Tasks['transfer']['result']> {
  const task = new Task('transfer', { ...attempt, ticket: { id, progress } });
  await within(task.ended, { signals }).catch((reason) => task.send(messageOf(reason)));
  return task.ended;
}
