package command

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestFlagsMayFollowArguments(t *testing.T) {
	app := &cli.App{Flags: Flags(), Commands: []*cli.Command{
		{Name: "mount", Flags: Flags(&cli.BoolFlag{Name: "daemon"})},
		{Name: "ring", Subcommands: []*cli.Command{{Name: "init", Flags: Flags(Setting("overlay", ""))}}},
	}}
	for line, want := range map[string]string{
		"mount K --daemon D --peer a:1":       "mount --daemon --peer a:1 -- K D",
		"--home mount mount K D":              "mount --home mount -- K D",
		"-peer=a:1 ring --overlay x init F":   "ring init -peer=a:1 --overlay x -- F",
		"mount --home --help - -- --daemon":   "mount --home --help -- - --daemon",
		"mount mount help":                    "mount -- mount help",
		"mount K D -h":                        "mount --help",
		"help ring init":                      "ring init --help",
		"mont K --daemon":                     "-- mont K",
		"mount K D --home":                    "--home needs a value",
		"mount K D --ring-key -- --peer a:1 ": "mount --ring-key -- --peer a:1 -- K D",
	} {
		args, err := flagsFirst(app, strings.Fields("cfs "+line))
		got := strings.TrimPrefix(strings.Join(args, " "), "cfs ")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q became %q, want %q", line, got, want)
		}
	}
}

func TestErrorGivesOneLineAndItsExitCode(t *testing.T) {
	for _, c := range []struct {
		err  error
		code int
		line string
	}{
		{nil, 0, ""},
		{errors.New("no file \x1b[2J\nhere"), 1, "cfs: no file \\x1b[2J\\nhere\n"},
		{fmt.Errorf("x: %w", Usage(errors.New("y"))), 2, "cfs: x: y\n"},
		{ErrSkipped, 3, "cfs: published, but not everything\n"},
		{ExitStatus(42), 42, ""},
	} {
		var out strings.Builder
		if code := report(&out, "cfs", c.err); code != c.code || out.String() != c.line {
			t.Errorf("%v: got %d, %q; want %d, %q", c.err, code, out.String(), c.code, c.line)
		}
	}
}
