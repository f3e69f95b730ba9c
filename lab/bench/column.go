package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const megabyte = 1_000_000

// A column of the start table, as -columns names it.
type column string

const (
	localColumn    column = "local"
	floorColumn    column = "floor"
	downloadColumn column = "download"
	rcloneColumn   column = "rclone"
	otherColumn    column = "other"
	plainColumn    column = "plain"
	profileColumn  column = "profile"
)

var allColumns = []column{localColumn, floorColumn, downloadColumn, rcloneColumn, otherColumn, plainColumn, profileColumn}

var columnTitles = map[column]string{
	localColumn: "Local disk", floorColumn: "Floor", downloadColumn: "Download-all", rcloneColumn: "rclone",
	otherColumn: "Other build", plainColumn: "No profile", profileColumn: "With a profile",
}

func columnNames() string {
	var names []string
	for _, c := range allColumns {
		names = append(names, string(c))
	}
	return strings.Join(names, ",")
}

func parseColumns(list string) (columns []column, _ error) {
	for name := range strings.SplitSeq(list, ",") {
		if !slices.Contains(allColumns, column(name)) {
			return nil, fmt.Errorf("%q is none of %s", name, columnNames())
		}
		columns = append(columns, column(name))
	}
	return columns, nil
}

func (o options) shownColumns() []column {
	return slices.DeleteFunc(slices.Clone(allColumns), func(c column) bool {
		return c == otherColumn && o.other == "" || o.columns != nil && !slices.Contains(o.columns, c)
	})
}

// among returns those of the row's columns that are shown.
func (r startRow) among(shown []column) []column {
	return slices.DeleteFunc(slices.Clone(r.columns), func(c column) bool { return !slices.Contains(shown, c) })
}

// cells are the outcomes of one row.
type cells map[column]*outcome

// time is 0 for a column that has no figure, and so is bytes.
func (cs cells) time(c column) time.Duration {
	if cs[c] == nil {
		return 0
	}
	return cs[c].median()
}

func (cs cells) bytes(c column) int64 {
	if cs[c] == nil {
		return 0
	}
	return cs[c].bytes()
}

func (cs cells) text(c column) string {
	o := cs[c]
	switch {
	case o == nil:
		return ""
	case !o.running():
		return o.summary()
	case c == floorColumn:
		return fmt.Sprintf("%s, %d files", megabytes(o.bytes()), o.volumes[0].files)
	case c == localColumn:
		return o.summary()
	}
	return o.summary() + ", " + megabytes(o.bytes())
}

// A target bounds one column's time, and its bytes unless that bound is 0.
type target struct {
	column column
	limit  limit
	bytes  int64
}

// A limit is a time that may depend on other cells. It is 0 if one of those has no figure.
type limit struct {
	text string
	of   func(cells) time.Duration
}

func fixed(d time.Duration) limit {
	return limit{of: func(cells) time.Duration { return d }}
}

func times(factor float64, c column) limit {
	return limit{fmt.Sprintf("%g x %s", factor, strings.ToLower(columnTitles[c])), func(cs cells) time.Duration {
		return time.Duration(factor * float64(cs.time(c)))
	}}
}

var nearFloor = limit{"local + 1.5 x floor + 1 s", func(cs cells) time.Duration {
	local, floor := cs.time(localColumn), cs.bytes(floorColumn)
	if local == 0 || floor == 0 {
		return 0
	}
	return local + atLinkRate(floor)*3/2 + time.Second
}}

func atLinkRate(bytes int64) time.Duration {
	return time.Duration(bytes) * 8 * time.Microsecond / linkMbit
}

func (t target) judge(cs cells) string {
	took, allowed := cs.time(t.column), t.limit.of(cs)
	bound := t.limit.text
	if allowed > 0 {
		bound = strings.TrimPrefix(bound+" = "+seconds(allowed), " = ")
	}
	text := columnTitles[t.column] + ": " + bound
	if took == 0 || allowed == 0 {
		text += " unknown"
	} else {
		text += " " + verdict(took <= allowed)
	}
	if took > 0 && t.bytes > 0 {
		text += ", " + megabytes(t.bytes) + " " + verdict(cs.bytes(t.column) <= t.bytes)
	}
	return text
}

func startHeading(shown []column) string {
	titles := []string{"Row", "Job"}
	for _, c := range shown {
		titles = append(titles, columnTitles[c])
	}
	titles = append(titles, "Targets", "Mount's memory (bound)")
	return tableLine(titles) + "\n" + strings.Repeat("|---", len(titles)) + "|"
}

// markdown is the row's line under [startHeading].
func (r startRow) markdown(shown []column, cs cells) string {
	texts := []string{"`" + r.name + "`", r.title}
	var gauges []gauge
	for _, c := range shown {
		texts = append(texts, cs.text(c))
		if cs[c] != nil && c != otherColumn {
			gauges = append(gauges, cs[c].gauges...)
		}
	}
	var verdicts []string
	for _, t := range r.targets {
		if cs[t.column] != nil {
			verdicts = append(verdicts, t.judge(cs))
		}
	}
	return tableLine(append(texts, strings.Join(verdicts, "; "), describe(gauges)))
}

func megabytes(bytes int64) string { return fmt.Sprintf("%.3g MB", float64(bytes)/megabyte) }
