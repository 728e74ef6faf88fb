package archive

import (
	"flag"
	"os"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

var writeFixture = flag.String("write-fixture", "", "write an archive of this version to a new `folder`")

// Every folder in testdata/versions was written by a release, and must open for
// ever. They have runs, so a change to the index that forgets its version fails.
func TestArchivesOfEarlierVersionsOpen(t *testing.T) {
	want := newModel(1, 25)
	fill := func(fsys disk.FS, dir string) {
		want.all = nil
		must(t, Create(fsys, dir))
		a, err := open(fsys, dir, tiny)
		must(t, err)
		for i := range 22 {
			e := Entry{keyOf(i % 20), uint64(i) << 30, []byte{byte(i)}}
			want.all = append(want.all, appended{Entry: e, blob: a.AppendBlob(e.Payload)}, appended{Entry: e, stream: Stream(i % Streams)})
			a.Append(Stream(i%Streams), e)
			settle(a)
		}
		must(t, a.Close())
	}
	if *writeFixture != "" {
		fill(disk.OS, *writeFixture)
	}
	fill(memfs.New(1), dir)
	versions, err := os.ReadDir("testdata/versions")
	must(t, err)
	for _, version := range versions {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/versions/"+version.Name())))
		a, err := Open(disk.OS, dir)
		must(t, err)
		must(t, want.compare(t, a))
		must(t, a.Close())
	}
}
