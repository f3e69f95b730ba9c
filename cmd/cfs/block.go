package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/block"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
)

func blockCommand() *cli.Command {
	return &cli.Command{
		Name:  "block",
		Usage: "store or fetch a single block, outside any tree",
		Flags: command.Flags(),
		Subcommands: []*cli.Command{{
			Name:      "put",
			Usage:     "store a file or standard input for good, and print its hash, or with --key the public key",
			ArgsUsage: "[FILE]",
			Flags: command.Flags(
				&cli.StringFlag{Name: "key", Usage: "replace the signed block of the private key in `FILE`, which is made if it is missing"},
			),
			Before: command.DieOnSignal,
			Action: command.NamingMissing(runBlockPut),
		}, {
			Name:      "get",
			Usage:     "write a block, or a signed block's newest value, to a new file or standard output",
			ArgsUsage: "HASH|PUBKEY [FILE]",
			Flags:     command.Flags(),
			Before:    command.DieOnSignal,
			Action:    command.NamingMissing(runBlockGet),
		}},
	}
}

// isStream reports whether a FILE argument stands for standard input or output.
func isStream(file string) bool { return file == "" || file == "-" }

func runBlockPut(c *cli.Context) error {
	if _, err := command.Args(c, 0, 1); err != nil {
		return err
	}
	settings, err := command.Settings(c)
	switch {
	case err != nil:
		return err
	case c.IsSet("key") && c.String("key") == "":
		return command.Usage(errors.New("--key is empty; give a file, or leave the flag out for a block named by its hash"))
	}
	if err := command.NeedRingKey(settings, "storing"); err != nil {
		return err
	}
	in := os.Stdin
	if file := c.Args().First(); !isStream(file) {
		in, err = os.Open(file)
		if err != nil {
			return err
		}
		defer in.Close()
	}
	read := block.ReadContent
	if c.IsSet("key") {
		read = block.ReadValue
	}
	data, err := read(in)
	if err != nil {
		return err
	}
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	name, err := putBlock(c, settings.Home, ring, data)
	if err == nil {
		_, err = fmt.Println(name)
	}
	return err
}

// putBlock returns what cfs block get takes.
func putBlock(c *cli.Context, h home.Home, ring relay.Service, data []byte) (fmt.Stringer, error) {
	if !c.IsSet("key") {
		return ring.PutHash(c.Context, data)
	}
	id, err := keyring.Open(c.Context, h, c.String("key"), "")
	if err != nil {
		return nil, err
	}
	defer id.Close()
	return id.Name, block.PutSigned(c.Context, ring, id, data)
}

func runBlockGet(c *cli.Context) error {
	args, err := command.Args(c, 1, 2)
	if err != nil {
		return err
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	name, err := block.ParseName(settings.Home, args[0])
	if err != nil {
		return command.Usage(err)
	}
	settings.RingKeyFile = "" // Anyone may read.
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	data, err := name.Get(c.Context, ring)
	switch file := c.Args().Get(1); {
	case errors.Is(err, dhash.ErrNotFound) && len(settings.Peers) == 0:
		return fmt.Errorf("%w; this home's store was asked: name a node of another ring with --peer HOST:PORT", err)
	case err != nil:
		return err
	case isStream(file):
		_, err = os.Stdout.Write(data)
		return err
	default:
		return block.Save(file, data)
	}
}
