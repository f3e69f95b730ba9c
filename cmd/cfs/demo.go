package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/demo"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:      "demo",
		Usage:     "start a ring on this machine, publish DIR or a sample to it, mount it, and clean up",
		ArgsUsage: "[DIR]",
		Description: "The demo has its own temporary homes and ring key, so --home, --peer and --ring-key\n" +
			"make no difference to it.",
		Flags: command.Flags(
			&cli.IntFlag{Name: "nodes", Value: demo.DefaultNodes, Usage: "start `N` nodes"},
			&cli.StringFlag{Name: "run", Usage: "run the shell `COMMAND` in the mount, and exit with its code"},
		),
		Action: runDemo,
	}
}

func runDemo(c *cli.Context) error {
	if _, err := command.Args(c, 0, 1); err != nil {
		return err
	}
	opts := demo.Options{
		Dir:     c.Args().First(),
		Nodes:   c.Int("nodes"),
		Command: c.String("run"),
		Wait:    term.IsTerminal(int(os.Stdin.Fd())),
		Logger:  command.Warnings(os.Stderr),
	}
	if opts.Nodes < 1 || opts.Nodes > demo.MaxNodes {
		return command.Usage(fmt.Errorf("--nodes must be from 1 to %d", demo.MaxNodes))
	}
	if c.IsSet("run") && opts.Command == "" {
		return command.Usage(errors.New("--run needs a command"))
	}
	command.SurviveBrokenPipe()
	code, err := demo.Run(c.Context, opts)
	if err != nil {
		return err
	}
	return command.ExitStatus(code)
}
