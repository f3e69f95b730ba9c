package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/client/publish"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func editorFlags(own ...cli.Flag) []cli.Flag {
	return command.Flags(append(own, &cli.StringFlag{Name: "key", Usage: "sign with the private key in `FILE` (default: the home's key for the tree)"})...)
}

// withEditor returns an action that changes the tree named by the first of n arguments.
func withEditor(n int, change func(*cli.Context, publish.Editor) (publish.Outcome, error)) cli.ActionFunc {
	return command.NamingMissing(func(c *cli.Context) error {
		settings, name, err := named(c, n)
		if err == nil {
			err = command.NeedRingKey(settings, "changing a tree")
		}
		if err != nil {
			return err
		}
		outcome, err := change(c, publish.Editor{Settings: settings, Name: name, Key: c.String("key"), Logger: command.Warnings(os.Stderr)})
		switch {
		case err != nil:
			return err
		case c.Bool("withdraw"):
			fmt.Fprintln(os.Stderr, "The tree is withdrawn. cfs gc frees its space.")
		default:
			fmt.Fprintf(os.Stderr, "The newest version is %d, with %s kept.\n", outcome.Version, units.Count(outcome.Earlier, "earlier one"))
		}
		return nil
	})
}

func rollbackCommand() *cli.Command {
	return &cli.Command{
		Name:      "rollback",
		Usage:     "publish an earlier version's tree as a new version",
		ArgsUsage: "PUBKEY@VERSION|PUBKEY@TAG",
		Flags:     editorFlags(),
		Action: withEditor(1, func(c *cli.Context, e publish.Editor) (publish.Outcome, error) {
			if e.Name.Selector == "" {
				return publish.Outcome{}, command.Usage(errors.New("say which version to go back to, as in PUBKEY@3; cfs log lists them"))
			}
			return e.Rollback(c.Context)
		}),
	}
}

func tagCommand() *cli.Command {
	return &cli.Command{
		Name:      "tag",
		Usage:     "give a version a name, which also keeps it",
		ArgsUsage: "PUBKEY[@VERSION] NAME",
		Flags:     editorFlags(&cli.BoolFlag{Name: "delete", Usage: "remove the tag"}),
		Action: withEditor(2, func(c *cli.Context, e publish.Editor) (publish.Outcome, error) {
			name := c.Args().Get(1)
			if err := history.CheckTag(name); err != nil {
				return publish.Outcome{}, command.Usage(err)
			}
			if c.Bool("delete") {
				return e.Untag(c.Context, name)
			}
			return e.Tag(c.Context, name)
		}),
	}
}

func forgetCommand() *cli.Command {
	return &cli.Command{
		Name:      "forget",
		Usage:     "drop one version, set how many are kept, or withdraw a tree; cfs gc then frees the space",
		ArgsUsage: "PUBKEY@VERSION | PUBKEY --keep N | PUBKEY --withdraw | PUBKEY --undo",
		Flags: editorFlags(
			&cli.StringFlag{Name: "keep", Usage: "keep the newest `N` versions and those with a tag, from now on; or all"},
			&cli.BoolFlag{Name: "withdraw", Usage: "drop every version, the newest too"},
			&cli.BoolFlag{Name: "undo", Usage: "bring back what the last forget from this home dropped, unless cfs gc has freed it"},
		),
		Action: withEditor(1, forget),
	}
}

func forget(c *cli.Context, e publish.Editor) (publish.Outcome, error) {
	ways := []bool{e.Name.Selector != "", c.IsSet("keep"), c.Bool("withdraw"), c.Bool("undo")}
	switch first := slices.Index(ways, true); {
	case first < 0 || slices.Contains(ways[first+1:], true):
		return publish.Outcome{}, command.Usage(errors.New("give one of PUBKEY@VERSION, --keep N, --withdraw and --undo"))
	case e.Name.Selector != "":
		return e.Forget(c.Context)
	case c.Bool("withdraw"):
		return e.Withdraw(c.Context)
	case c.Bool("undo"):
		return e.Undo(c.Context)
	case c.String("keep") == "all":
		return e.Keep(c.Context, 0)
	}
	count, err := strconv.ParseUint(c.String("keep"), 10, 32)
	if err != nil || count == 0 {
		return publish.Outcome{}, command.Usage(fmt.Errorf("--keep %q: give a number from 1, or all", c.String("keep")))
	}
	return e.Keep(c.Context, count)
}
