package memstore

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// outcomes returns, in order, everything that a crash can leave.
func outcomes(crash func(*rand.Rand) string) []string {
	seen := map[string]bool{}
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		seen[crash(random)] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

func TestLogCrash(t *testing.T) {
	for name, c := range map[string]struct {
		write func(*Log, [][]byte)
		want  []string
	}{
		"an append keeps any prefix": {(*Log).Append, []string{"a", "ab", "abc"}},
		"a replacement is atomic":    {(*Log).Replace, []string{"a", "bc"}},
	} {
		got := outcomes(func(random *rand.Rand) string {
			var l Log
			l.Append([][]byte{{'a'}})
			l.Sync()
			c.write(&l, [][]byte{{'b'}, {'c'}})
			l.Crash(random)
			return string(bytes.Join(l.Records(), nil))
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestArchiveCrashKeepsOnePrefixOfBlobsAndEntries(t *testing.T) {
	got := outcomes(func(random *rand.Rand) string {
		a := NewArchive(1)
		a.Append(0, archive.Entry{Key: "k", Payload: []byte("old")})
		_ = a.Sync()
		id := a.AppendBlob([]byte("+blob"))
		a.Append(0, archive.Entry{Key: "k", Payload: []byte("new")})

		listed := 0
		_ = a.Scan(0, 0, 10, func(string, uint64) { listed++ })
		if listed != 1 {
			t.Fatalf("Scan shows %d entries, and one is synced", listed)
		}
		a.Crash(random)
		entry, _, _ := a.Get("k")
		blob, _ := a.Blob(id)
		return string(entry.Payload) + string(blob)
	})
	if want := []string{"new+blob", "old", "old+blob"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
