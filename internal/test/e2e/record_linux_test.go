package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

func TestARecordingIsWholeAsSoonAsTheProgramHasEnded(t *testing.T) {
	w := newWorld(t)
	home, source, file := w.bed.Home(), w.bed.Path("source"), w.bed.Path("profile")
	w.sh(`mkdir -p "$1/a" "$1/b" && cd "$1" && seq 5000 >a/first && seq 6000 >b/second && seq 7000 >unread`, source)
	mount := w.mount(home, w.publish(home, source), "--record", file)
	w.sh(`cd "$1" && cat b/second >/dev/null && ! test -e a/absent && cat a/first b/second >/dev/null && ls b`, mount.Dir)

	data, err := os.ReadFile(file)
	w.must(err)
	steps, err := trace.Parse(data)
	w.must(err)
	var got []string
	for _, s := range steps {
		got = append(got, [...]string{"lookup ", "list ", "read "}[s.Kind]+s.Path)
	}
	want := []string{"lookup b", "lookup b/second", "read b/second", "lookup a/absent", "read a/first", "list b"}
	if !slices.Equal(slices.Compact(got), want) {
		t.Errorf("got %q", got)
	}
	w.must(mount.Unmount())
}

func TestAMountFetchesAheadWhatTheLastOneReadOfAnEarlierVersion(t *testing.T) {
	w := newWorld(t)
	ring, source := w.sharedRing(), w.bed.Path("source")
	publisher, reader := w.publisher(ring), w.reader(ring)
	publish := func() (key string) {
		w.sh(`mkdir -p "$1/a" "$1/far/away" && cd "$1" && for f in a/first far/away/second; do head -c 300000 /dev/urandom >$f; done`, source)
		return w.publish(publisher, source)
	}
	key := publish()
	mount := w.mount(reader, key)
	w.sh(`cd "$1" && cat a/first far/away/second >/dev/null`, mount.Dir)
	w.must(mount.Unmount())

	publish()
	mount = w.mount(reader, key)
	w.sh(`cat "$1/a/first" >/dev/null`, mount.Dir)
	w.must(w.bed.Until(func() error {
		var status struct {
			Received int64 `json:"received_bytes"`
		}
		w.must(json.Unmarshal([]byte(w.cfs(reader, "status", mount.Dir, "--json")), &status))
		if status.Received < 600_000 {
			return fmt.Errorf("%d bytes have come, which is not both files", status.Received)
		}
		return nil
	}))
	w.must(mount.Unmount())
}
