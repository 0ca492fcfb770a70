// A document or file that could not be read. Readers yield it and go on.

import { InputError } from '../errors.ts';

export class DocumentError extends InputError {
  /** Lets a caller tell errors from documents by `type`, since readers yield both. */
  readonly type = 'error';
  readonly reason: string;
  readonly file: string | undefined;
  /** Absent when the fault is the whole file's, such as a wrong checksum. */
  readonly line: number | undefined;

  constructor(reason: string, file: string | undefined, line?: number) {
    super(
      line === undefined
        ? reason
        : `${file === undefined ? 'line ' : `${file}:`}${line}: ${reason}`,
    );
    this.reason = reason;
    this.file = file;
    this.line = line;
  }
}
