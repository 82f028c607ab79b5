// Serves npm's oidc-provider on loopback, with its development pages, which accept any login.
// A test sets it up by posting JSON to /configure. A login is the account's email.
import { createHash, generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import Provider from "oidc-provider";

const newKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
let key = newKey();
let handle = (request, response) => response.writeHead(503).end();

function configure({ clients, authMethods, pairwise, changeKey, emailInIdToken, claims }) {
  if (changeKey) key = newKey();
  const provider = new Provider(issuer(), {
    clients,
    clientAuthMethods: authMethods,
    jwks: { keys: [{ ...key, kid: "always-the-same" }] },
    cookies: { keys: ["for-tests"] },
    claims: { openid: ["sub"], email: ["email", "email_verified", "xms_edov"] },
    conformIdTokenClaims: !emailInIdToken,
    subjectTypes: [pairwise ? "pairwise" : "public"],
    pairwiseIdentifier: (context, accountId, client) =>
      createHash("sha256").update(`${client.clientId} ${accountId}`).digest("hex"),
    findAccount: (context, accountId) => ({
      accountId,
      // `use` is "id_token" or "userinfo".
      claims: (use) => ({ sub: accountId, email: accountId, ...claims[use] }),
    }),
  });
  handle = provider.callback();
}

const server = createServer(async (request, response) => {
  if (request.url !== "/configure") return handle(request, response);
  configure(await json(request));
  response.end();
});
const issuer = () => `http://127.0.0.1:${server.address().port}`;
server.listen(0, "127.0.0.1", () => console.log(issuer()));
