// From now on, adds a ticket to each request for our own server, in place of any earlier ticket.

import type { Scripts } from '../observed.ts';

const showTicket: Scripts['show-ticket'] = (url, id) => {
  const isFirst = !window.torperf2Ticket;
  window.torperf2Ticket = { url, id };
  if (!isFirst) return;
  Services.obs.addObserver((subject) => {
    const channel = subject.QueryInterface(Ci.nsIHttpChannel);
    const ticket = window.torperf2Ticket;
    if (ticket && channel.URI.spec.startsWith(ticket.url)) {
      channel.setRequestHeader('Ticket', ticket.id, false);
    }
  }, 'http-on-modify-request');
};

export default showTicket;
