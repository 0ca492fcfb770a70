// Calls the system's liblzma, which tor and dpkg need too. No npm package both streams xz and
// ships binaries for Node 20 on x86-64 and arm64.

import { setImmediate as letOthersRun } from 'node:timers/promises';
import { EnvironmentError, messageOf } from '../errors.ts';
import type { Chunks } from './chunks.ts';

/** liblzma refused its input. */
export class XzError extends Error {
  override name = 'XzError';
}

/** The fields of `lzma_stream` that we use. The names and numbers are those of lzma/base.h. */
interface Stream {
  next_in?: Buffer;
  avail_in?: number;
  next_out?: Buffer;
  avail_out?: number;
}

interface Library {
  startDecoder: (stream: Stream, maxMemoryBytes: number, flags: number) => number;
  startEncoder: (stream: Stream, preset: number, check: number) => number;
  code: (stream: Stream, action: number) => number;
  end: (stream: Stream) => void;
}

const [RUN, FINISH] = [0, 3];
const [OK, STREAM_END, MEM_ERROR] = [0, 1, 5];
const PROBLEMS: Record<number, string> = {
  6: 'it asks for too much memory',
  7: 'it is not in the xz format',
  8: 'it uses options that liblzma does not know',
  9: 'its data is corrupt',
  10: 'it ends too soon',
};

/** The most that goes in or comes out in one call, during which nothing else runs. */
const STEP_BYTES = 65_536;

let loading: Promise<Library> | undefined;

/** Frees the memory of a coder that was dropped half way without being closed. */
const dropped = new FinalizationRegistry<() => void>((end) => end());

/** Passes `input` through the encoder or decoder that `start` sets up. */
export async function* runCoder(
  start: (lzma: Library, stream: Stream) => number,
  input: Chunks,
): Chunks {
  const lzma = await (loading ??= load());
  const stream: Stream = {};
  const output = Buffer.allocUnsafeSlow(STEP_BYTES);
  const whileInUse = {};
  dropped.register(whileInUse, lzma.end.bind(null, stream), whileInUse);
  try {
    check(start(lzma, stream));
    for await (const [piece, action] of steps(input)) {
      let rest = piece;
      for (let more = true; more;) {
        stream.next_in = rest;
        stream.avail_in = rest.length;
        stream.next_out = output;
        stream.avail_out = output.length;
        const status = lzma.code(stream, action);
        const made = output.length - stream.avail_out;
        rest = rest.subarray(rest.length - stream.avail_in);
        if (made > 0) yield Buffer.from(output.subarray(0, made));
        if (status === STREAM_END) return;
        check(status);
        if (made > 0 || piece.length === STEP_BYTES) await letOthersRun();
        more = action === FINISH || rest.length > 0 || made === output.length;
      }
    }
  } finally {
    dropped.unregister(whileInUse);
    lzma.end(stream);
  }
}

async function* steps(input: Chunks): AsyncIterable<[piece: Buffer, action: number]> {
  for await (const chunk of input) {
    for (let at = 0; at < chunk.length; at += STEP_BYTES) {
      yield [chunk.subarray(at, at + STEP_BYTES), RUN];
    }
  }
  yield [Buffer.alloc(0), FINISH];
}

function check(status: number): void {
  if (status === OK) return;
  if (status === MEM_ERROR) throw new EnvironmentError('there is not enough memory for xz');
  throw new XzError(PROBLEMS[status] ?? `liblzma gave error ${status}`);
}

async function load(): Promise<Library> {
  try {
    const { default: koffi } = await import('koffi');
    const library = koffi.load(process.platform === 'darwin' ? 'liblzma.5.dylib' : 'liblzma.so.5');
    const stream = koffi.inout(
      koffi.pointer(
        koffi.struct({
          next_in: 'void *',
          avail_in: 'size_t',
          total_in: 'uint64_t',
          next_out: 'void *',
          avail_out: 'size_t',
          total_out: 'uint64_t',
          // liblzma's own fields, which take 88 bytes at most.
          internal: koffi.array('uint8_t', 88),
        }),
      ),
    );
    return {
      startDecoder: library.func('lzma_stream_decoder', 'int', [stream, 'uint64_t', 'uint32_t']),
      startEncoder: library.func('lzma_easy_encoder', 'int', [stream, 'uint32_t', 'int']),
      code: library.func('lzma_code', 'int', [stream, 'int']),
      end: library.func('lzma_end', 'void', [stream]),
    };
  } catch (cause) {
    throw new EnvironmentError(
      `xz files need liblzma (Debian's liblzma5), which cannot be loaded: ${messageOf(cause)}`,
      { cause },
    );
  }
}
