package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/publish"
)

func profileCommand() *cli.Command {
	return &cli.Command{
		Name:  "profile",
		Usage: "list and remove the start-up profiles that cfs-publish --profile stored",
		Subcommands: []*cli.Command{{
			Name:      "ls",
			Usage:     "list the profiles of a version",
			ArgsUsage: "PUBKEY[@VERSION]",
			Flags:     readerFlags(jsonFlag()),
			Before:    command.DieOnSignal,
			Action:    command.NamingMissing(listProfiles),
		}, {
			Name:      "rm",
			Usage:     "remove profiles from the newest version, and so from those to come",
			ArgsUsage: "PUBKEY NAME|NUMBER... | PUBKEY --all",
			Flags:     editorFlags(&cli.BoolFlag{Name: "all", Usage: "remove every profile"}),
			Action:    removeProfiles,
		}},
	}
}

func listProfiles(c *cli.Context) error {
	settings, name, err := named(c, 1)
	if err != nil {
		return err
	}
	p, err := client.Open(c.Context, settings, name, readerOptions(c))
	if err != nil {
		return err
	}
	defer p.Close()
	profiles, err := p.Profiles(c.Context)
	if err != nil {
		return err
	}
	return show(c, display.Profiles, profiles)
}

func removeProfiles(c *cli.Context) error {
	return withEditor(max(c.NArg(), 1), func(c *cli.Context, e publish.Editor) (publish.Outcome, error) {
		names := c.Args().Tail()
		switch {
		case e.Name.Selector != "":
			return publish.Outcome{}, command.Usage(errors.New("only the newest version's profiles can be removed; give PUBKEY without @"))
		case c.Bool("all") == (len(names) > 0):
			return publish.Outcome{}, command.Usage(errors.New("give either --all, or names or numbers from cfs profile ls"))
		}
		return e.RemoveProfiles(c.Context, names)
	})(c)
}
