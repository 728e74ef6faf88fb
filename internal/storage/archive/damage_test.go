package archive

import (
	"bytes"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"testing/cryptotest"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

var (
	dataPath = filepath.Join(dir, dataFileName)
	headPath = filepath.Join(dir, headFileName)
)

// populated returns a closed archive and what it holds.
func populated(t *testing.T, steps int) (*memfs.FS, *model) {
	m, want := created(t, 1), newModel(1, 25)
	want.live(t, m, nil, steps)
	return m, want
}

func content(t testing.TB, m *memfs.FS, name string) []byte {
	t.Helper()
	data, err := disk.ReadFile(m, name, 1<<20)
	must(t, err)
	return data
}

// readAll opens the archive and reads all of it. A wrong answer fails the test.
func readAll(t *testing.T, m *memfs.FS, want *model) error {
	t.Helper()
	a, err := open(m, dir, tiny)
	if err != nil {
		return err
	}
	defer a.Close()
	return want.compare(t, a)
}

func wantRefusal(t *testing.T, m *memfs.FS, name string) {
	t.Helper()
	_, err := open(m, dir, tiny)
	if !errors.Is(err, disk.ErrDamaged) || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), "verdict rejoin") {
		t.Fatalf("got %v, want a refusal that names %s and the remedy", err, name)
	}
}

func TestAFlippedBitInTheDataIsRefused(t *testing.T) {
	base, want := populated(t, 14)
	for at := range content(t, base, dataPath) {
		m := base.Clone(1)
		must(t, m.FlipBit(dataPath, 8*at+at%8))
		if err := readAll(t, m, want); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("byte %d: %v", at, err)
		}
		wantRefusal(t, m, dataPath)
	}
}

func TestAFlippedBitInTheHeadLosesNothing(t *testing.T) {
	base, want := populated(t, 14)
	for at := range identitySize {
		m := base.Clone(1)
		must(t, m.FlipBit(headPath, 8*at+at%8))
		wantRefusal(t, m, headPath)
	}
	for at := range markSize {
		m := base.Clone(1)
		must(t, m.FlipBit(headPath, 8*(markAt+at)+at%8))
		must(t, readAll(t, m, want))
	}
}

func TestADamagedIndexNeverMisleadsAndIsRebuilt(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	base, want := populated(t, 40)
	indexDir := filepath.Join(dir, indexDirName)
	names, err := base.List(indexDir)
	must(t, err)
	foundOnRead := 0
	for _, name := range names {
		name = filepath.Join(indexDir, name)
		file := content(t, base, name)
		for at := 0; at < len(file); at += 1 + len(file)/100 {
			m := base.Clone(1)
			must(t, m.FlipBit(name, 8*at+at%8))
			if err := readAll(t, m, want); errors.Is(err, disk.ErrDamaged) {
				foundOnRead++
				m.PowerLoss()
			}
			must(t, readAll(t, m, want))
		}
		m := base.Clone(1)
		must(t, disk.WriteFile(m, name, file[:len(file)/2]))
		must(t, readAll(t, m, want))
		m = base.Clone(1)
		must(t, m.Remove(name))
		must(t, readAll(t, m, want))
	}
	if foundOnRead == 0 {
		t.Error("no damage was left for a read to find")
	}
}

func TestLostSyncedDataIsRefused(t *testing.T) {
	base, _ := populated(t, 14)
	oldHead := content(t, base, headPath)
	a := mustOpen(t, base, tiny)
	must(t, errors.Join(newModel(2, 25).grow(a, 14, settle), a.Sync()))
	base.Restart() // killed, so Close has no part in this
	data := content(t, base, dataPath)[:a.synced.offset]
	for size := range data {
		m := base.Clone(1)
		must(t, disk.WriteFile(m, dataPath, data[:size]))
		wantRefusal(t, m, dataPath)
	}
	for _, name := range []string{dataPath, headPath} {
		m := base.Clone(1)
		must(t, m.Remove(name))
		wantRefusal(t, m, name)
		must(t, disk.WriteFile(m, name, content(t, created(t, 2), name)))
		wantRefusal(t, m, name)
	}
	// With the mark behind as well, the index still tells.
	must(t, errors.Join(disk.WriteFile(base, headPath, oldHead), disk.WriteFile(base, dataPath, data[:a.covered.offset-1])))
	wantRefusal(t, base, dataPath)
}

func TestCheckFindsOldDamageAndSalvageKeepsWhatComesBefore(t *testing.T) {
	base, want := populated(t, 40)
	must(t, Check(base, dir))
	must(t, readAll(t, base, want))

	base, want = populated(t, 40) // with its index on disk again
	const damagedBlob = 2
	var blobs []int
	for i, a := range want.all {
		if a.blob != 0 {
			blobs = append(blobs, i)
		}
	}
	for at, kept := range map[uint64]int{0: 0, want.all[blobs[damagedBlob]].blob: blobs[damagedBlob]} {
		m, want := base.Clone(1), want.clone(1)
		must(t, m.FlipBit(dataPath, 8*int(at)))
		if err := Check(m, dir); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("damage at byte %d gave %v", at, err)
		}
		must(t, m.Rename(dir, "member/aside"))
		entries, err := Salvage(m, "member/aside", dir)
		if err != nil || int(entries) != max(0, kept-damagedBlob) {
			t.Fatalf("saved %d entries of %d records, %v", entries, kept, err)
		}
		m.PowerLoss()
		want.all = want.all[:kept]
		must(t, readAll(t, m, want))
	}
}

func FuzzDecodeRecord(f *testing.F) {
	f.Add(appendBlobRecord(nil, []byte("blob"))[7:])
	f.Add(appendEntryRecord(nil, 3, 300, Entry{"key", 1 << 39, []byte("payload")})[7:])
	f.Add([]byte{kindEntry, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1})
	f.Fuzz(func(t *testing.T, kindAndBody []byte) {
		decodeRecord(kindAndBody, 1, 2)
		raw := append(make([]byte, 7), kindAndBody...)
		if len(raw) < recordHeaderSize {
			return
		}
		sealRecord(raw, 1, 2)
		r, ok := decodeRecord(raw, 1, 2)
		if ok && (!bytes.HasSuffix(raw, r.payload) || !r.isBlob && checkEntry(r.stream, Entry{string(r.key), r.tag, r.payload}) != nil) {
			t.Errorf("accepted %+v", r)
		}
		if _, ok := decodeRecord(raw, 1, 3); ok {
			t.Error("accepted a record at another offset")
		}
	})
}

func FuzzDecodeManifest(f *testing.F) {
	good := manifest{covered: extent{offset: 99}, runs: []runInfo{{1, 2, 3, 4}}}.encode()
	f.Add(good[12 : len(good)-checksumSize])
	f.Add(bytes.Repeat([]byte{0xff}, len(good)-disk.SealOverhead))
	f.Fuzz(func(t *testing.T, body []byte) {
		file := manifestFormat.Seal(body)
		if m, err := decodeManifest("manifest", file); err == nil && !bytes.Equal(m.encode(), file) {
			t.Errorf("%+v does not encode to what it came from", m)
		}
	})
}

// FuzzOpen changes one file of an archive by XOR, and cuts its end off.
func FuzzOpen(f *testing.F) {
	for file := range uint8(8) {
		f.Add(file, uint16(70), []byte{0x80, 0, 1}, uint16(file%2))
	}
	f.Fuzz(func(t *testing.T, file uint8, at uint16, mask []byte, cut uint16) {
		cryptotest.SetGlobalRandom(t, 1)
		m, want := populated(t, 14)
		index, err := m.List(filepath.Join(dir, indexDirName))
		must(t, err)
		names := []string{dataPath, headPath}
		for _, name := range index {
			names = append(names, filepath.Join(dir, indexDirName, name))
		}
		name := names[int(file)%len(names)]
		data := content(t, m, name)
		data = data[:max(0, len(data)-int(cut))]
		for i := 0; i < len(mask) && len(data) > 0; i++ {
			data[(int(at)+i)%len(data)] ^= mask[i]
		}
		must(t, disk.WriteFile(m, name, data))
		if err := readAll(t, m, want); err != nil && !errors.Is(err, disk.ErrDamaged) {
			t.Error(err)
		}
	})
}
