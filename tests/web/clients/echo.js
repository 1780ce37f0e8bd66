// Echoes WebSocket messages: as a client of the URL given, or else as a server that prints its port.
const { WebSocket, WebSocketServer } = require("ws");

const options = { perMessageDeflate: { threshold: 0 } };
const echo = socket => socket.on("message", (data, binary) => socket.send(data, { binary }));

if (process.argv[2]) {
  echo(new WebSocket(process.argv[2], options));
} else {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, ...options });
  server.on("connection", echo).on("listening", () => console.log(`${server.address().port}`));
}
