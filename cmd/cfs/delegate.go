package main

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/keys"
)

// openExistingKey differs from [keyring.Open] in that it makes no key.
func openExistingKey(c *cli.Context, h home.Home, spec string) (*keyring.Identity, error) {
	e, err := keyring.Lookup(h, spec)
	if err != nil {
		return nil, err
	}
	return e.Open(c.Context, h)
}

func runKeyDelegate(c *cli.Context, s home.Settings, args []string) error {
	generation := c.Uint("generation")
	if generation > math.MaxUint16 || generation == 0 && c.IsSet("generation") {
		return command.Usage(fmt.Errorf("--generation is from 1 to %d", math.MaxUint16))
	}
	signer, err := keyring.Lookup(s.Home, args[1])
	if err != nil {
		return err
	}
	if signer.Kind == keys.KindDelegation {
		return errors.New("the signer is a delegation; give the signing key's public key")
	}
	master, err := openExistingKey(c, s.Home, args[0])
	if err != nil {
		return err
	}
	defer master.Close()
	d, err := master.Delegate(c.Context, s.Home, signer.Public, uint16(generation), args[2])
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, `Made the delegation %[1]s, of generation %[2]d. It holds the read key, so keep it secret.
Where the signing key is, shut out earlier signing keys and publish with:
  cfs key activate %[1]s
  cfs-publish DIR --key %[1]s
`, escape.Text(args[2]), d.Generation)
	return nil
}

func runKeyActivate(c *cli.Context, s home.Settings, args []string) error {
	id, err := openExistingKey(c, s.Home, args[0])
	if err != nil {
		return err
	}
	defer id.Close()
	ring, err := client.Connect(c.Context, s, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	if err := id.Activate(c.Context, s.Home, ring); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Earlier signing keys of %v are now refused. If one was stolen, look at cfs log for versions that are not yours.\n", id.Name)
	return nil
}
