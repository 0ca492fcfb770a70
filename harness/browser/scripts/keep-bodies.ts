// Copies response bodies aside as they pass. That takes no script during the load: Firefox's own
// tee does the copying, and they are decoded and read afterwards.

import type { BodyLimits } from '../observed.ts';
import ifSet from './if-set.ts';
import type { BodyKeeper } from './visit.js';

/** After these, the channel's listener gets the body of another channel, or none. */
const NO_OWN_BODY = [101, 301, 302, 303, 307, 308];
const SEGMENT_BYTES = 2 ** 16;

function keepBodies(limits: BodyLimits): BodyKeeper {
  const kept: { channel: HttpChannel; copy?: StorageStream; isTooLarge?: boolean }[] = [];
  const posts = new Map<HttpChannel, InputStream | undefined>();
  let heldBytes = 0;
  return {
    opened(channel) {
      // Firefox closes its own stream once it has sent it. A clone shares the bytes.
      const stream = ifSet(() => channel.QueryInterface(Ci.nsIUploadChannel).uploadStream);
      if (stream)
        posts.set(
          channel,
          ifSet(() => stream.QueryInterface(Ci.nsICloneableInputStream).clone()),
        );
    },
    keep(channel) {
      if (NO_OWN_BODY.includes(channel.responseStatus)) return undefined;
      const copy = heldBytes < limits.loadBytes ? ifSet(() => copyOf(channel, limits)) : undefined;
      return kept.push({ channel, copy }) - 1;
    },
    stopped(id) {
      const { channel, copy } = kept[id] ?? {};
      if (!channel || !copy) return;
      if (copy.length > limits.bodyBytes) kept[id] = { channel, isTooLarge: true };
      else heldBytes += copy.length;
    },
    read(id) {
      const { channel, copy, isTooLarge } = kept[id] ?? {};
      if (channel) kept[id] = { channel };
      if (!channel) return { leftOut: 'unreadable' };
      const sent = ifSet(() => sentIn(posts.get(channel), limits.postBytes));
      const post = sent ? btoa(sent) : undefined;
      if (isTooLarge) return { leftOut: 'body', post };
      if (!copy) return { leftOut: heldBytes < limits.loadBytes ? 'unreadable' : 'load', post };
      // The cache can hand over a script's compiled form in place of its text.
      const compiled = ifSet(
        () => channel.QueryInterface(Ci.nsICacheInfoChannel).alternativeDataType,
      );
      const raw =
        copy.length === 0 ? '' : ifSet(() => bytesOf(copy.newInputStream(0), copy.length));
      if (compiled || raw === undefined) return { leftOut: 'unreadable', post };
      const body = raw.length > limits.bodyBytes ? raw : decoded(channel, raw, limits.bodyBytes);
      if (body === undefined) return { leftOut: 'unreadable', post };
      return body.length > limits.bodyBytes
        ? { leftOut: 'body', post }
        : { base64: btoa(body), post };
    },
  };
}

/** When the copy is full, the tee drops it and the response goes on. */
function copyOf(channel: HttpChannel, { bodyBytes }: BodyLimits): StorageStream {
  const copy = Cc['@mozilla.org/storagestream;1'].createInstance(Ci.nsIStorageStream);
  copy.init(SEGMENT_BYTES, bodyBytes + SEGMENT_BYTES);
  const sink = copy.getOutputStream(0);
  const tee = Cc['@mozilla.org/network/stream-listener-tee;1'].createInstance(
    Ci.nsIStreamListenerTee,
  );
  tee.init(channel.QueryInterface(Ci.nsITraceableChannel).setNewListener(tee), sink);
  return copy;
}

/** With one character for each byte. */
function bytesOf(stream: InputStream, count: number): string {
  const reader = Cc['@mozilla.org/scriptableinputstream;1'].createInstance(
    Ci.nsIScriptableInputStream,
  );
  reader.init(stream);
  return reader.readBytes(count);
}

function sentIn(stream: InputStream | undefined, maxBytes: number): string | undefined {
  if (!stream) return undefined;
  return stream.available() > maxBytes ? undefined : bytesOf(stream, stream.available());
}

/** Most bodies pass here still encoded, since the page's process decodes them. It stops past `maxBytes`. */
function decoded(channel: HttpChannel, raw: string, maxBytes: number): string | undefined {
  const { applyConversion, hasContentDecompressed } = channel.QueryInterface(Ci.nsIEncodedChannel);
  if (applyConversion || hasContentDecompressed || raw === '') return raw;
  const encodings = ifSet(() => channel.getResponseHeader('content-encoding')) ?? '';
  let body: string | undefined = raw;
  for (const name of encodings
    .toLowerCase()
    .split(/\s*,\s*/)
    .reverse()) {
    const isKnown = /^((x-)?gzip|deflate|br|zstd)$/.test(name);
    if (isKnown && body !== undefined && body.length <= maxBytes) {
      body = convert(channel, name, body, maxBytes);
    }
  }
  return body;
}

function convert(
  channel: HttpChannel,
  encoding: string,
  raw: string,
  maxBytes: number,
): string | undefined {
  let body = '';
  const sink: StreamListener = {
    onStartRequest() {},
    onStopRequest() {},
    onDataAvailable(_request, stream, _offset, count) {
      body += bytesOf(stream, count);
      if (body.length > maxBytes) throw new Error('the body is too large');
    },
  };
  const input = Cc['@mozilla.org/io/string-input-stream;1'].createInstance(Ci.nsIStringInputStream);
  input.setByteStringData(raw);
  try {
    const converter = Cc['@mozilla.org/streamConverters;1']
      .getService(Ci.nsIStreamConverterService)
      .asyncConvertData(encoding, 'uncompressed', sink, null);
    converter.onStartRequest(channel);
    converter.onDataAvailable(channel, input, 0, raw.length);
    converter.onStopRequest(channel, Cr.NS_OK);
  } catch {
    if (body.length <= maxBytes) return undefined;
  }
  return body;
}

export default keepBodies;
