// An nginx of the test's own, on loopback, whose access log says what really went over each connection.

import { randomInt } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Child } from '../../../../harness/process/child.ts';
import { Owner } from '../../../../harness/process/owner.ts';
import { makeScratch } from '../../../../harness/process/scratch.ts';
import { authority } from '../../../support/site.ts';

const HOST = 'apps.test';

export interface LogLine {
  /** nginx also sends this as `X-Request-Id`. */
  id: string;
  method: string;
  path: string;
  protocol: string;
  status: number;
  connection: number;
  /** Headers, body and their framing, without TLS. */
  bytes: number;
  file: string;
  gzipped: boolean;
  /** False if the client went away first. */
  completed: boolean;
}

/** `folders` gives the folder for each path, both ending in a slash. */
export function startNginx(folders: Record<string, string>) {
  return Owner.build(async (owner) => {
    const { path: home } = owner.own(await makeScratch('nginx'));
    const { cert, key } = await authority.issue(HOST);
    writeFileSync(join(home, 'site.pem'), cert + key);
    const { ports, child } = await launch(home, folders);
    owner.own(child);

    let linesTaken = 0;
    return {
      url: (scheme, path) => `${scheme}://${HOST}:${ports[scheme]}${path}`,
      /** The lines since the last call. nginx writes each when its request is over, so this waits. */
      async takeLog(): Promise<LogLine[]> {
        await until(async () => (await openConnections(home)) === 0);
        const lines = readFileSync(join(home, 'access.log'), 'utf8')
          .split('\n')
          .slice(linesTaken, -1);
        linesTaken += lines.length;
        return lines.map(toLogLine);
      },
      close: () => owner.close(),
    };
  });
}

// nginx cannot pick a port itself. These lie below those that the kernel hands to other sockets, and
// above the last that Firefox bans.
async function launch(home, folders, tries = 5) {
  const http = randomInt(11_000, 32_000);
  const ports = { http, https: http + 1 };
  writeFileSync(join(home, 'nginx.conf'), configuration(home, folders, ports));
  const args = ['-p', home, '-c', 'nginx.conf', '-e', 'stderr'];
  const child = new Child({ name: 'nginx', command: '/usr/sbin/nginx', args, graceMs: 0 });
  try {
    // It says this once its ports are bound.
    await child.announcement(/getrlimit/);
    await until(() =>
      openConnections(home).then(
        () => true,
        () => false,
      ),
    );
    return { ports, child };
  } catch (error) {
    await child.close();
    if (tries === 1 || !child.explanation.includes('bind()')) throw error;
    return launch(home, folders, tries - 1);
  }
}

// The replay benchmark uses this file too, and has no vitest.
async function until(holds) {
  for (const deadline = Date.now() + 60_000; !(await holds()); await sleep(50)) {
    if (Date.now() > deadline) throw new Error('nginx kept us waiting for a minute');
  }
}

function configuration(home, folders, ports) {
  const quoted = JSON.stringify;
  const locations = Object.entries(folders).map(
    ([path, folder]) => `location ${path} { alias ${quoted(folder)}; }`,
  );
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path temporary;`,
  );
  const fields = [
    '$request_id $request_method $request_uri $server_protocol $status $connection $bytes_sent',
    '$gzip_ratio $request_completion $request_filename',
  ];
  return `
    daemon off;
    # With no master there is no change of user, so it reads what the test can read.
    master_process off;
    pid nginx.pid;
    error_log stderr notice;
    events {}
    http {
      ${temporary.join('\n')}
      include /etc/nginx/mime.types;
      types { text/javascript mjs; }
      log_format witness escape=none '${fields.join(' ')}';
      access_log access.log witness;
      add_header X-Request-Id $request_id always;
      # As on most sites, a page is checked at each visit, and what it uses is kept for a while.
      map $sent_http_content_type $expires { text/html epoch; default 1h; }
      expires $expires;
      # rustdoc drops this font and asks again. Caught halfway, it is resumed with a 206.
      map $uri $rate { ~SourceSerif4-It 25k; default 0; }
      limit_rate $rate;
      gzip on;
      gzip_types text/css text/plain application/javascript text/javascript application/json
        application/wasm image/svg+xml;
      server {
        listen 127.0.0.1:${ports.http};
        listen 127.0.0.1:${ports.https} ssl http2;
        ssl_certificate site.pem;
        ssl_certificate_key site.pem;
        ${locations.join('\n')}
      }
      server {
        listen ${quoted(`unix:${join(home, 'status')}`)};
        access_log off;
        stub_status;
      }
    }`;
}

async function openConnections(home) {
  const socket = connect(join(home, 'status'));
  socket.write('GET / HTTP/1.0\r\n\r\n');
  const [, count] = /Active connections: (\d+)/.exec(await text(socket));
  // One is this question's.
  return Number(count) - 1;
}

function toLogLine(line): LogLine {
  const [id, method, path, protocol, status, connection, bytes, ratio, completion, ...file] =
    line.split(' ');
  return {
    id,
    method,
    path,
    protocol,
    status: Number(status),
    connection: Number(connection),
    bytes: Number(bytes),
    file: file.join(' '),
    gzipped: Number(ratio) > 0,
    completed: completion === 'OK',
  };
}
