package wal

import (
	"errors"
	"flag"
	"os"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

var writeFixture = flag.String("write-fixture", "", "write a log of this version to a new `folder`")

// Every folder in testdata/versions was written by a release, and must open for ever.
func TestLogsOfEarlierVersionsOpen(t *testing.T) {
	first, second := sized(1, 0, 600), sized(2, 30)
	if dir := *writeFixture; dir != "" {
		must(t, Create(disk.OS, dir))
		l, _ := mustOpen(t, disk.OS, dir)
		must(t, errors.Join(l.Commit(first), l.Commit(second), l.file.Truncate(l.Size()+disk.BlockSize), l.Close()))
		must(t, os.Remove(dir+"/"+spareName))
	}
	versions, err := os.ReadDir("testdata/versions")
	must(t, err)
	for _, version := range versions {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/versions/"+version.Name())))
		l, got := mustOpen(t, disk.OS, dir)
		must(t, l.Close())
		if !same(got, slices.Concat(first, second)) {
			t.Errorf("version %s: the records differ", version.Name())
		}
	}
}
