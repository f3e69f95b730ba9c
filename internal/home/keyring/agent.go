package keyring

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/cooperative-fs/cfs/keys"
)

// listPatience bounds the listing of an agent's keys. Signing has no bound, as
// the agent may be waiting for its user.
const listPatience = 10 * time.Second

// agentSigner returns a signer that works until ctx ends or release is called.
func agentSigner(ctx context.Context, public keys.Public) (_ keys.Signer, release func(), err error) {
	socket := os.Getenv("SSH_AUTH_SOCK")
	if socket == "" {
		return keys.Signer{}, nil, errors.New("$SSH_AUTH_SOCK is not set")
	}
	raw := public.Bytes()
	wanted, err := ssh.NewPublicKey(ed25519.PublicKey(raw[:]))
	if err != nil {
		return keys.Signer{}, nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return keys.Signer{}, nil, err
	}
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	release = func() {
		stop()
		conn.Close()
	}
	client := agent.NewClient(conn)
	impatience := time.AfterFunc(listPatience, release)
	held, err := client.List()
	impatience.Stop()
	if err == nil && !slices.ContainsFunc(held, func(k *agent.Key) bool { return bytes.Equal(k.Blob, wanted.Marshal()) }) {
		err = errors.New("the agent does not list it")
	}
	if err != nil {
		release()
		return keys.Signer{}, nil, err
	}
	return keys.NewSigner(public, func(data []byte) ([]byte, error) {
		signature, err := client.Sign(wanted, data)
		if err != nil {
			return nil, fmt.Errorf("ssh-agent did not sign with %v: %w", public, errors.Join(err, ctx.Err()))
		}
		return signature.Blob, nil
	}), release, nil
}
