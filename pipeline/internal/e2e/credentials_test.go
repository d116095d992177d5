//go:build unix

package e2e

import (
	"fmt"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

func newKey(t *testing.T, kind nkeys.PrefixByte) (pair nkeys.KeyPair, public string, seed []byte) {
	pair, err := nkeys.CreatePair(kind)
	must(t, err)
	public, err = pair.PublicKey()
	must(t, err)
	seed, err = pair.Seed()
	must(t, err)
	return pair, public, seed
}

func signed(t *testing.T, claims jwt.Claims, by nkeys.KeyPair) string {
	token, err := claims.Encode(by)
	must(t, err)
	return token
}

// operatorMode returns the configuration of a server with one account, and a .creds file for a user of it.
func operatorMode(t *testing.T) (config string, credentials []byte) {
	operator, operatorKey, _ := newKey(t, nkeys.PrefixByteOperator)
	_, systemKey, _ := newKey(t, nkeys.PrefixByteAccount)
	account, accountKey, _ := newKey(t, nkeys.PrefixByteAccount)
	_, userKey, userSeed := newKey(t, nkeys.PrefixByteUser)
	claims := jwt.NewAccountClaims(accountKey)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	credentials, err := jwt.FormatUserConfig(signed(t, jwt.NewUserClaims(userKey), account), userSeed)
	must(t, err)
	return fmt.Sprintf("operator: %s\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%[2]s: %s, %s: %s}",
		signed(t, jwt.NewOperatorClaims(operatorKey), operator), systemKey, signed(t, jwt.NewAccountClaims(systemKey), operator),
		accountKey, signed(t, claims, operator)), credentials
}

func TestFleetSignsInToNATS(t *testing.T) {
	t.Parallel()
	_, userKey, userSeed := newKey(t, nkeys.PrefixByteUser)
	operatorConfig, credentials := operatorMode(t)
	for flag, c := range map[string]struct {
		config string
		secret []byte
	}{
		"--nats-nkey":  {fmt.Sprintf("authorization {users: [{nkey: %s}]}", userKey), userSeed},
		"--nats-creds": {operatorConfig, credentials},
	} {
		t.Run(flag, func(t *testing.T) {
			folder, natsAddress, address := t.TempDir(), freeAddress(), freeAddress()
			newProcess(t, "nats-server", "-c", writeFile(t, folder+"/nats.conf",
				fmt.Sprintf("listen: %q\njetstream {store_dir: %q}\n%s", natsAddress, folder, c.config))).start()
			flags := []string{"--nats", "nats://" + natsAddress, flag, writeFile(t, folder+"/secret", string(c.secret))}
			newProcess(t, "ingest", append(flags, "--listen", address)...).start()
			newProcess(t, "supervisor", append(flags, "--data", t.TempDir(), "--partitions", "1",
				"--library", writeFile(t, folder+"/library.yaml", rules))...).start()
			a := api{url: "http://" + address}
			a.awaitReady(t)
			a.expect(t, schemas.Block, "s", call("issue_refund", `{}`))
			if _, err := (journal.Connection{URL: "nats://" + natsAddress}).Connect("stranger"); err == nil {
				t.Error("NATS let a stranger in, so nothing was shown")
			}
		})
	}
}
