package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/keys"
)

func grantCommand() *cli.Command {
	return &cli.Command{
		Name:      "grant",
		Usage:     "let one publisher store for a time, without the ring key",
		ArgsUsage: "PUBKEY FILE",
		Flags:     command.Flags(&cli.StringFlag{Name: "expires", Usage: "end the grant after `DURATION`; required"}),
		Action:    withSettings(2, runRingGrant),
	}
}

func runRingGrant(c *cli.Context, s home.Settings, args []string) error {
	if !c.IsSet("expires") {
		return command.Usage(errors.New("a grant cannot be taken back, so it needs an end: give --expires, such as 30d"))
	}
	life, err := units.ParseDuration(c.String("expires"))
	if err == nil && life <= 0 {
		err = errors.New("the time must be above zero")
	}
	if err != nil {
		return command.Usage(fmt.Errorf("--expires: %w", err))
	}
	if s.RingKeyFile == "" {
		return command.Usage(errors.New("issuing a grant needs the ring key: give --ring-key FILE"))
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return err
	}
	publisher, err := keyring.Lookup(s.Home, args[0])
	if err != nil {
		return err
	}
	terms := keys.Grant{Publisher: publisher.Public, Expires: time.Now().Add(life).Unix()}
	grant, err := ringKey.Issue(terms)
	if err != nil {
		return err
	}
	if err := grant.Save(args[1]); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Made the write grant %[1]s for %[2]v, until %[3]s.\nIts publisher gives it as --ring-key %[1]s.\n",
		escape.Text(args[1]), terms.Publisher, terms.Until())
	return nil
}
