/** The process of the resident server. The command that starts it sends the setup, and hears how the start went. */
import { type ServerSetup, SIGNALS } from './protocol.js';
import { ResidentServer } from './server.js';

process.once('message', (setup: ServerSetup) => {
  const server = new ResidentServer(setup);
  const answer = (message: object): void => void process.send!(message, () => undefined);
  for (const signal of SIGNALS) process.on(signal, () => server.leave());
  server.start().then(
    (address) => answer({ address }),
    (error: Error) => {
      answer({ error: error.message });
      server.leave();
    },
  );
});
