package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/keys"
)

func keyCommand() *cli.Command {
	toggle := func(name, usage string) cli.Flag { return &cli.BoolFlag{Name: name, Usage: usage} }
	return &cli.Command{
		Name:  "key",
		Usage: "make, name, move and delegate keys",
		Flags: command.Flags(),
		Subcommands: []*cli.Command{{
			Name: "new", ArgsUsage: "NAME", Usage: "make a private key, and print its public key",
			Flags:  command.Flags(toggle("passphrase", "lock it with a passphrase")),
			Action: withSettings(1, runKeyNew),
		}, {
			Name: "list", Usage: "list the home's keys",
			Flags:  command.Flags(jsonFlag()),
			Action: withSettings(0, runKeyList),
		}, {
			Name: "show", ArgsUsage: "KEY", Usage: "describe a key, given by name, file or published directory",
			Flags:  command.Flags(jsonFlag(), toggle("read-key", "print the read key, which is a secret")),
			Action: withSettings(1, runKeyShow),
		}, {
			Name: "export", ArgsUsage: "KEY FILE", Usage: "copy a key to a new file",
			Flags: command.Flags(toggle("public", "write only the public key"), toggle("read-key", "write only the read key"),
				toggle("passphrase", "lock the copy with a new passphrase"), toggle("no-passphrase", "leave the copy unlocked")),
			Action: withSettings(2, runKeyExport),
		}, {
			Name: "import", ArgsUsage: "NAME KEY", Usage: "give a name to a key file, a public key or a read key",
			Flags:  command.Flags(toggle("passphrase", "lock the home's copy with a new passphrase")),
			Action: withSettings(2, runKeyImport),
		}, {
			Name: "delegate", ArgsUsage: "MASTER SIGNER FILE", Usage: "let another key sign in a master key's name; needs no network",
			Flags:  command.Flags(&cli.UintFlag{Name: "generation", Usage: "the delegation's `NUMBER`", DefaultText: "after the last that this home knows"}),
			Action: withSettings(3, runKeyDelegate),
		}, {
			Name: "activate", ArgsUsage: "DELEGATION", Usage: "shut out earlier signing keys now, without publishing",
			Flags:  command.Flags(),
			Action: withSettings(1, runKeyActivate),
		}},
	}
}

// withSettings makes the action of a command that takes exactly count arguments.
func withSettings(count int, run func(*cli.Context, home.Settings, []string) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		args, err := command.Args(c, count, count)
		if err != nil {
			return err
		}
		settings, err := command.Settings(c)
		if err != nil {
			return err
		}
		return run(c, settings, args)
	}
}

func runKeyNew(c *cli.Context, s home.Settings, args []string) error {
	key, err := keys.NewPrivate().Stored(nil)
	if err != nil {
		return err
	}
	return addKey(c, s.Home, args[0], keyring.Entry{Stored: key})
}

func runKeyImport(c *cli.Context, s home.Settings, args []string) error {
	source, err := keyring.Lookup(s.Home, args[1])
	if err != nil {
		return err
	}
	return addKey(c, s.Home, args[0], source)
}

func addKey(c *cli.Context, h home.Home, name string, source keyring.Entry) error {
	if err := keyring.CheckName(h, name); err != nil { // before any prompt
		return err
	}
	key, err := keyAsAsked(c, h, source)
	if err != nil {
		return err
	}
	if _, err := keyring.Add(h, name, key); err != nil {
		return err
	}
	_, err = fmt.Fprintln(os.Stdout, key.Public)
	return err
}

func runKeyExport(c *cli.Context, s home.Settings, args []string) error {
	forms := 0
	for _, name := range []string{"public", "read-key", "passphrase", "no-passphrase"} {
		if c.Bool(name) {
			forms++
		}
	}
	if forms > 1 {
		return command.Usage(errors.New("give only one of --public, --read-key, --passphrase and --no-passphrase"))
	}
	source, err := keyring.Lookup(s.Home, args[0])
	if err != nil {
		return err
	}
	key, err := keyAsAsked(c, s.Home, source)
	if err != nil {
		return err
	}
	return key.Save(args[1])
}

// keyAsAsked returns e in the form that the flags ask for.
func keyAsAsked(c *cli.Context, h home.Home, e keyring.Entry) (keys.Stored, error) {
	switch {
	case c.Bool("public"):
		return e.Public.Stored(), nil
	case c.Bool("read-key"):
		read, err := e.ReadKey(c.Context, h)
		return read.Stored(), err
	case !c.Bool("passphrase") && !c.Bool("no-passphrase"):
		return e.Stored, nil
	}
	key, err := e.Unlocked(c.Context)
	var phrase []byte
	if err == nil && c.Bool("passphrase") {
		phrase, err = keyring.NewPassphrase(c.Context)
	}
	if err != nil {
		return keys.Stored{}, err
	}
	return key.Stored(phrase)
}
