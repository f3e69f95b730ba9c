// Cfs-publish publishes a directory, and prints the public key that mounts it.
//
// Usage:
//
//	cfs-publish DIR [--key FILE] [--tag NAME] [--private] [--exclude PATTERN]...
//
// See docs/reference/commands.md.
package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/publish"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/merkle"
)

func main() {
	os.Exit(command.Run(&cli.App{
		Name:      "cfs-publish",
		Usage:     "publish a directory, and print the public key that mounts it",
		ArgsUsage: "DIR",
		Flags: command.Flags(
			&cli.StringFlag{Name: "key", Usage: "sign with the private key in `FILE`, made if missing, or with one of cfs key (default: DIR's own key, in the home)"},
			&cli.StringSliceFlag{Name: "tag", Usage: "give the version a `NAME`; repeatable"},
			&cli.BoolFlag{Name: "private", Usage: "encrypt contents and names, now and from now on, and print the read key"},
			&cli.BoolFlag{Name: "public", Usage: "undo --private"},
			&cli.StringFlag{Name: "expires", Usage: "have readers refuse this root after `DURATION`, so that they notice a frozen one"},
			&cli.BoolFlag{Name: "allow-shrink", Usage: "publish even if the source is empty, or under a tenth of the last version"},
			&cli.BoolFlag{Name: "start-anew", Usage: "go on without versions that the ring has lost for good"},
			&cli.StringFlag{Name: "chunker", Value: "fixed", Usage: "`HOW` to cut files: fixed, or cdc for large ones whose contents shift"},
			&cli.StringSliceFlag{Name: "exclude", KeepSpace: true, Usage: "leave out what matches `PATTERN`, as in .gitignore; repeatable"},
			&cli.StringSliceFlag{Name: "exclude-from", KeepSpace: true, Usage: "read such patterns from `FILE`, one to a line; repeatable"},
			&cli.StringSliceFlag{Name: "profile", KeepSpace: true, Usage: "run `COMMAND` in a mount of the new version, and store what it touches, so that mounts fetch ahead of it; repeatable"},
			&cli.StringSliceFlag{Name: "profile-from", KeepSpace: true, Usage: "store the profile that cfs mount --record wrote to `FILE`; repeatable"},
			&cli.StringFlag{Name: "profile-timeout", Value: "10m", Usage: "fail if a command of --profile runs longer than `DURATION`"},
		),
		Action: command.NamingMissing(run),
	}))
}

func run(c *cli.Context) error {
	start := time.Now()
	if _, err := command.Args(c, 1, 1); err != nil {
		return err
	}
	opts, err := options(c)
	if err != nil {
		return command.Usage(err)
	}
	settings, err := command.Settings(c)
	if err == nil {
		err = command.NeedRingKey(settings, "publishing")
	}
	if err != nil {
		return err
	}

	result, err := publishWithBar(c, settings, opts)
	if err != nil && c.Err() != nil {
		return errors.New("interrupted; readers keep the version they had, and publishing again resumes")
	} else if err != nil {
		return err
	}
	if result.First && result.KeyFile != "" {
		fmt.Fprintf(os.Stderr, "Signed with the private key %s. Keep it: updates need it.\n", escape.Text(result.KeyFile))
	}
	if !result.Read.IsZero() {
		fmt.Fprintf(os.Stderr, "The tree is private: whoever has the read key can read it. Its public key is %v.\n", result.Key)
	}
	display.Published(os.Stderr, result, time.Since(start))
	if _, err := fmt.Println(client.Name{Key: result.Key, Read: result.Read}.Reveal()); err != nil {
		return fmt.Errorf("published as %v, but: %w", result.Key, err)
	}
	if skipped := len(result.Skipped); skipped > 0 {
		return fmt.Errorf("%w: skipped %s, named above", command.ErrSkipped, units.Count(skipped, "file"))
	}
	return nil
}

func options(c *cli.Context) (opts publish.Options, err error) {
	opts = publish.Options{Dir: c.Args().First(), Key: c.String("key"), Tags: c.StringSlice("tag"), AllowShrink: c.Bool("allow-shrink"), StartAnew: c.Bool("start-anew")}
	switch {
	case c.IsSet("key") && opts.Key == "":
		return opts, errors.New("--key needs a value")
	case c.Bool("private") && c.Bool("public"):
		return opts, errors.New("give --private or --public, not both")
	case c.Bool("private"):
		opts.Visibility = writer.Private
	case c.Bool("public"):
		opts.Visibility = writer.Public
	}
	var known bool
	opts.Chunker, known = map[string]merkle.Chunker{"fixed": merkle.Fixed, "cdc": merkle.ContentDefined}[c.String("chunker")]
	if !known {
		return opts, fmt.Errorf("--chunker %q is unknown; give fixed or cdc", c.String("chunker"))
	}
	if c.IsSet("expires") {
		opts.Lifetime, err = units.ParseDuration(c.String("expires"))
		if err != nil {
			return opts, fmt.Errorf("--expires: %w", err)
		}
	}
	for _, tag := range opts.Tags {
		if err := history.CheckTag(tag); err != nil {
			return opts, err
		}
	}
	for _, file := range c.StringSlice("exclude-from") {
		patterns, err := publish.ReadExcludes(file)
		if err != nil {
			return opts, err
		}
		opts.Exclude = append(opts.Exclude, patterns...)
	}
	opts.Exclude = append(opts.Exclude, c.StringSlice("exclude")...) // last, so that they prevail
	if err := merkle.CheckExclude(opts.Exclude); err != nil {
		return opts, err
	}
	opts.Profiles, opts.Commands, err = profileOptions(c)
	return opts, err
}

func profileOptions(c *cli.Context) (given trace.Set, commands publish.Commands, err error) {
	commands = publish.Commands{Lines: c.StringSlice("profile"), Output: os.Stderr}
	commands.Timeout, err = units.ParseDuration(c.String("profile-timeout"))
	if err != nil {
		return nil, commands, fmt.Errorf("--profile-timeout: %w", err)
	}
	if commands.Timeout <= 0 {
		return nil, commands, errors.New("--profile-timeout must be more than zero")
	}
	for _, file := range c.StringSlice("profile-from") {
		profile, err := publish.ReadProfile(file)
		if err != nil {
			return nil, commands, fmt.Errorf("--profile-from: %w", err)
		}
		given = append(given, profile)
	}
	return given, commands, commands.Check(given)
}

func publishWithBar(c *cli.Context, settings home.Settings, opts publish.Options) (publish.Result, error) {
	opts.Logger = command.Warnings(os.Stderr)
	if display.IsTerminal(os.Stderr) {
		bar := display.NewBar(os.Stderr, "Publishing")
		defer bar.Close()
		opts.Logger = command.Warnings(bar)
		opts.Commands.Starting = bar.Close // It would draw over their output.
		opts.Progress = func(p merkle.Progress) {
			if !p.Scanned {
				p.BytesSeen = 0
			}
			bar.Update(p.FilesDone, p.BytesDone, p.BytesSeen)
		}
	}
	return publish.Run(c.Context, settings, opts)
}
