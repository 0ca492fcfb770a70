// What a coordinator puts on the queue: one job, with all that a worker needs to do it.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { checked } from '../../input/problems.ts';

/** The format version of orders and deliveries. Raise it if an older torperf2 would misread one. */
export const PROTOCOL = 1;

/** Every run shares one BullMQ queue, so a worker needs to know nothing of runs. */
export const QUEUE = { prefix: 'torperf2', name: 'orders' };

/** The fields needed to reply to an order, even if the rest of it is invalid. */
export const envelopeSchema = z.object({ run: z.uuid(), number: z.int().min(1) });

const orderSchema = z.strictObject({
  ...envelopeSchema.shape,
  protocol: z.literal(PROTOCOL),
  /** A built-in type's name, or a module's path. */
  type: z.string().max(4096),
  experiment: z.string().max(200),
  lateMs: z.number().optional(),
  options: z.record(z.string(), z.unknown()),
  job: z.unknown(),
});

export type WorkOrder = z.infer<typeof orderSchema>;

export function readOrder(data: { protocol?: unknown }): WorkOrder {
  if (data.protocol !== PROTOCOL) {
    throw new InputError('it and the coordinator run versions of torperf2 that do not match');
  }
  return checked(orderSchema, data);
}
