package cursors

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func open(t *testing.T, data string) *Guard {
	t.Helper()
	g, err := Open(disk.OS, data)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func rejoin(t *testing.T, data string) *Guard {
	t.Helper()
	if err := Renew(disk.OS, data); err != nil {
		t.Fatal(err)
	}
	return open(t, data)
}

func accepts(t *testing.T, g *Guard, after uint64, style Style, wantSkip uint64) (cursor uint64) {
	t.Helper()
	skip, cursor, err := g.Resolve(after, style)
	if err != nil || skip != wantSkip || cursor != after && (after != 0 || style == Counted) {
		t.Fatalf("cursor %d skips %d and becomes %d, with the error %v; want it to skip %d", after, skip, cursor, err, wantSkip)
	}
	return cursor
}

func refuses(t *testing.T, g *Guard, after uint64, style Style) {
	t.Helper()
	if _, _, err := g.Resolve(after, style); !errors.Is(err, api.ErrInvalid) {
		t.Fatalf("cursor %d gives the error %v", after, err)
	}
}

func TestEachRejoinEndsTheOpaqueCursorsBeforeIt(t *testing.T) {
	data := t.TempDir()
	cursor := accepts(t, open(t, data), 7, Opaque, 7)
	for range 3 {
		g := rejoin(t, data)
		start := accepts(t, g, 0, Opaque, 0)
		accepts(t, g, 0, Counted, 0)
		refuses(t, g, cursor, Opaque)
		cursor = accepts(t, open(t, data), start+1e9, Opaque, 1e9)
	}
	if cursor >= 1<<53 {
		t.Errorf("the cursor %d does not fit a float64", cursor)
	}
}

func TestCountedCursorsWorkAgainOnceAReaderHasStartedOver(t *testing.T) {
	data := t.TempDir()
	accepts(t, open(t, data), 7, Counted, 7)
	for range 2 {
		g := rejoin(t, data)
		accepts(t, g, 0, Opaque, 0)
		refuses(t, g, 7, Counted)
		accepts(t, g, 0, Counted, 0)
		accepts(t, open(t, data), 7, Counted, 7)
	}
}

func TestRejoinMendsADamagedFile(t *testing.T) {
	data := t.TempDir()
	for _, content := range [][]byte{nil, []byte("junk"), format.Seal([]byte{1})} {
		if err := os.WriteFile(filepath.Join(data, File), content, 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(disk.OS, data); !errors.Is(err, disk.ErrDamaged) {
			t.Errorf("%q gives the error %v", content, err)
		}
		refuses(t, rejoin(t, data), 7, Opaque)
	}
}
