// Tells a planted server who has connected. A real one would look the peer's address up in a list
// of exits. On loopback all peers have one address, so this finds the tor that owns the socket.

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/**
 * The function gives the process ID of the exit behind a socket, or undefined if there is none. It
 * looks only at the tors that `ancestor` started.
 */
export function exitFinder(ancestor) {
  let tors = [];
  return ({ remotePort, localPort }) => {
    const link = `socket:[${inodeOf(remotePort, localPort)}]`;
    const owns = (pid) =>
      orNothing(() => readdirSync(`/proc/${pid}/fd`)).some(
        (fd) => orNothing(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) === link,
      );
    return tors.find(owns) ?? (tors = descendants(ancestor).filter(isTor)).find(owns);
  };
}

function inodeOf(fromPort, toPort) {
  const hex = (port) => port.toString(16).toUpperCase().padStart(4, '0');
  const row = new RegExp(`:${hex(fromPort)} \\w+:${hex(toPort)} 01 +(?:\\S+ +){5}(\\d+)`);
  // The kernel can skip a row while other sockets come and go.
  for (let tries = 0; tries < 5; tries++) {
    const inode = row.exec(readFileSync('/proc/net/tcp', 'latin1'))?.[1];
    if (inode) return inode;
  }
  return undefined;
}

function descendants(pid) {
  const children = orNothing(() => readdirSync(`/proc/${pid}/task`)).flatMap(
    (task) =>
      String(orNothing(() => readFileSync(`/proc/${pid}/task/${task}/children`))).match(/\d+/g) ??
      [],
  );
  return children.flatMap((child) => [child, ...descendants(child)]);
}

function isTor(pid) {
  return String(orNothing(() => readFileSync(`/proc/${pid}/comm`))) === 'tor\n';
}

/** A process or a file descriptor can be gone by the time that it is read. */
function orNothing(read) {
  try {
    return read();
  } catch {
    return [];
  }
}
