package main

import (
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
)

func readerFlags(own ...cli.Flag) []cli.Flag {
	return command.Flags(append(own,
		command.Setting("timeout", "give up on a block after `DURATION` (default: 30s)"),
		command.Setting("cache-size", "keep up to `SIZE` of fetched blocks on disk; 0 for none (default: 4GiB)"),
		&cli.BoolFlag{Name: "allow-expired", Usage: "accept a root whose expiry has passed"},
	)...)
}

// fileReaderFlags are for the commands that fetch ahead of what they read.
func fileReaderFlags(own ...cli.Flag) []cli.Flag {
	return readerFlags(append(own, command.Setting("prefetch", "fetch ahead of reads if `MODE` is on, not if it is off (default: on)"))...)
}

func readerOptions(c *cli.Context) client.Options {
	return client.Options{Logger: command.Warnings(os.Stderr), AllowExpired: c.Bool("allow-expired")}
}

// locate reads the settings, and PUBKEY[/PATH] as the first of n arguments.
func locate(c *cli.Context, n int) (home.Settings, client.Location, error) {
	return firstArgument(c, n, client.ParseLocation)
}

// named is like locate, where there can be no path.
func named(c *cli.Context, n int) (home.Settings, client.Name, error) {
	return firstArgument(c, n, client.ParseName)
}

func firstArgument[T client.Name | client.Location](c *cli.Context, n int, parse func(home.Home, string) (T, error)) (s home.Settings, first T, err error) {
	_, err = command.Args(c, n, n)
	if err != nil {
		return s, first, err
	}
	s, err = command.Settings(c)
	if err != nil {
		return s, first, err
	}
	first, err = parse(s.Home, c.Args().First())
	if err != nil {
		err = command.Usage(err)
	}
	return s, first, err
}

// withTree returns an action that calls read with the tree and path of [locate].
func withTree(n int, read func(c *cli.Context, tree *client.Tree, path string) error) cli.ActionFunc {
	return command.NamingMissing(func(c *cli.Context) error {
		settings, at, err := locate(c, n)
		if err != nil {
			return err
		}
		tree, err := client.OpenTree(c.Context, settings, at.Name, readerOptions(c))
		if err != nil {
			return err
		}
		defer tree.Close()
		return read(c, tree, at.Path)
	})
}

func lsCommand() *cli.Command {
	return &cli.Command{
		Name:      "ls",
		Usage:     "list a published directory",
		ArgsUsage: "PUBKEY[/PATH]",
		Flags:     fileReaderFlags(&cli.BoolFlag{Name: "long", Aliases: []string{"l"}, Usage: "show modes, sizes, times and link targets"}),
		Before:    command.DieOnSignal,
		Action: withTree(1, func(c *cli.Context, tree *client.Tree, path string) error {
			return display.List(os.Stdout, tree, path, display.ListOptions{Long: c.Bool("long"), Escape: display.IsTerminal(os.Stdout)})
		}),
	}
}

func catCommand() *cli.Command {
	return &cli.Command{
		Name:      "cat",
		Usage:     "write a published file to standard output",
		ArgsUsage: "PUBKEY/PATH",
		Flags:     fileReaderFlags(),
		Before:    command.DieOnSignal,
		Action: withTree(1, func(_ *cli.Context, tree *client.Tree, path string) error {
			file, err := tree.Open(path)
			if err != nil {
				return err
			}
			defer file.Close()
			_, err = io.Copy(os.Stdout, file)
			return err
		}),
	}
}

func getCommand() *cli.Command {
	return &cli.Command{
		Name:      "get",
		Usage:     "copy a published file or directory, with its metadata; never overwrites",
		ArgsUsage: "PUBKEY[/PATH] DEST",
		Flags:     fileReaderFlags(),
		Action: withTree(2, func(c *cli.Context, tree *client.Tree, path string) error {
			var opts fs.ExtractOptions
			if display.IsTerminal(os.Stderr) {
				bar := display.NewBar(os.Stderr, "Getting")
				defer bar.Close()
				total := tree.StoredBytes(path)
				opts.Progress = func(p fs.Progress) { bar.Update(p.Files, p.Bytes, total) }
			}
			return tree.Extract(c.Context, path, c.Args().Get(1), opts)
		}),
	}
}
