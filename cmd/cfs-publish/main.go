// Cfs-publish publishes a directory, and prints the public key that mounts it.
//
// Usage:
//
//	cfs-publish DIR [--key FILE] [--exclude PATTERN]...
//
// See docs/commands.md.
package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/display"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/publish"
	"github.com/cooperative-fs/cfs/internal/units"
	"github.com/cooperative-fs/cfs/merkle"
)

func main() {
	os.Exit(command.Run(&cli.App{
		Name:      "cfs-publish",
		Usage:     "publish a directory, and print the public key that mounts it",
		ArgsUsage: "DIR",
		Flags: command.Flags(
			&cli.StringFlag{Name: "key", Usage: "sign with the private key in `FILE`, made if missing (default: DIR's own key, in the home)"},
			&cli.StringSliceFlag{Name: "exclude", KeepSpace: true, Usage: "leave out what matches `PATTERN`, as in .gitignore; repeatable"},
		),
		Action: run,
	}))
}

func run(c *cli.Context) error {
	start := time.Now()
	args, err := command.Args(c, 1, 1)
	if err != nil {
		return err
	}
	opts := publish.Options{Dir: args[0], KeyFile: c.String("key"), Exclude: c.StringSlice("exclude")}
	if c.IsSet("key") && opts.KeyFile == "" {
		return command.Usage(errors.New("--key needs a value"))
	}
	if err := merkle.CheckExclude(opts.Exclude); err != nil {
		return command.Usage(err)
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}

	result, err := publishWithBar(c, settings, opts)
	if err != nil && c.Err() != nil {
		return errors.New("interrupted; readers keep the version they had, and publishing again resumes")
	} else if err != nil {
		return err
	}
	if result.First {
		fmt.Fprintf(os.Stderr, "Signed with the private key %s. Keep it: updates need it.\n", display.Escape(result.KeyFile))
	}
	display.Published(os.Stderr, result, time.Since(start))
	if _, err := fmt.Println(result.Key); err != nil {
		return fmt.Errorf("published as %v, but: %w", result.Key, err)
	}
	if skipped := len(result.Skipped); skipped > 0 {
		return fmt.Errorf("%w: skipped %s, named above", command.ErrSkipped, units.Count(skipped, "file"))
	}
	return nil
}

func publishWithBar(c *cli.Context, settings home.Settings, opts publish.Options) (publish.Result, error) {
	opts.Logger = command.Warnings(os.Stderr)
	if display.IsTerminal(os.Stderr) {
		bar := display.NewBar(os.Stderr, "Publishing")
		defer bar.Close()
		opts.Logger = command.Warnings(bar)
		opts.Progress = func(p merkle.Progress) {
			if !p.Scanned {
				p.BytesSeen = 0
			}
			bar.Update(p.FilesDone, p.BytesDone, p.BytesSeen)
		}
	}
	return publish.Run(c.Context, settings, opts)
}
