package wal

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// used returns an open log with an older generation in its spare, and its records.
func used(t testing.TB) (*memfs.FS, *Log, [][]byte) {
	m, l := fresh(t, 1)
	first, second, third := sized(1, 300), sized(2, 0, 900), sized(3, 4000)
	must(t, errors.Join(l.Commit(sized(9, 10)), l.Rewrite(first), l.Commit(second), l.Commit(third)))
	return m, l, slices.Concat(first, second, third)
}

func wantRefusal(t *testing.T, m *memfs.FS, name string) {
	t.Helper()
	ops := m.Ops()
	_, _, err := tryOpen(m, dir)
	if !errors.Is(err, disk.ErrDamaged) || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), "verdict rejoin") {
		t.Fatalf("got %v, want a refusal that names %s and the remedy", err, name)
	}
	if m.Ops() != ops {
		t.Fatal("a refused log was changed")
	}
}

// This is the worst case: a power loss has taken the mark.
func TestAFlippedBitInAnyByteIsNeverDroppedSilently(t *testing.T) {
	_, l, want := used(t)
	end := int(l.Size())
	name, file := image(t, l)
	file = file[:end+disk.BlockSize]
	for at := range end {
		file[at] ^= 1 << (at % 8)
		got, _, err := decodeFile(name, file, l.generation)
		file[at] ^= 1 << (at % 8)
		// The last commit's final stamps may have been cut.
		harmless := at >= end-2*disk.BlockSize && at%sectorSize >= endStampAt
		if harmless && (err != nil || !same(got, want)) || !harmless && !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("byte %d: %d records, %v", at, len(got), err)
		}
	}
}

func TestTheMarkExposesWhatLooksLikeAnUnfinishedWrite(t *testing.T) {
	for _, closed := range []bool{false, true} {
		m, l, want := used(t)
		if closed {
			must(t, l.Close())
			m.PowerLoss()
		}
		name, file := image(t, l)
		for _, wiped := range []int64{1, sectorSize, 2 * disk.BlockSize, 3 * disk.BlockSize} {
			short := slices.Clone(file)
			clear(short[l.Size()-wiped:])
			short[l.Size()-1] = ^file[l.Size()-1]
			must(t, disk.WriteFile(m, name, short))
			wantRefusal(t, m, name)
		}
		must(t, m.Remove(name))
		older := l.path(l.generation - 1)
		must(t, m.Rename(filepath.Join(dir, spareName), older))
		wantRefusal(t, m, older)

		// Damage to the mark itself costs nothing.
		must(t, errors.Join(disk.WriteFile(m, name, file), m.FlipBit(l.markPath(), 100)))
		if _, got := mustOpen(t, m, dir); !same(got, want) {
			t.Error("the records differ")
		}
	}
}

func TestDamageNeverBringsBackAnOlderGeneration(t *testing.T) {
	m, l, _ := used(t)
	must(t, errors.Join(l.Close(), m.Remove(l.markPath())))
	name, file := image(t, l)
	damaged := func(content []byte) {
		t.Helper()
		must(t, disk.WriteFile(m, name, content))
		wantRefusal(t, m, name)
	}
	for block := range int(l.Size()/disk.BlockSize) - 2 { // all but the last commit
		zeroed := slices.Clone(file)
		clear(zeroed[block*disk.BlockSize:][:disk.BlockSize])
		damaged(zeroed)
	}
	for size := 0; size <= int(l.Size()); size += sectorSize / 2 {
		damaged(file[:size])
	}
	swapped := slices.Clone(file)
	copy(swapped[2*disk.BlockSize:], file[disk.BlockSize:2*disk.BlockSize])
	damaged(swapped)
	older, err := disk.ReadFile(m, filepath.Join(dir, spareName), MaxSize)
	must(t, err)
	damaged(older)
	must(t, m.Remove(name))
	wantRefusal(t, m, dir)
	wantRefusal(t, memfs.New(1), dir)
}

// FuzzDecodeFile changes a good file by XOR, and may then repair the checksums
// to reach the code behind them.
func FuzzDecodeFile(f *testing.F) {
	_, l, want := used(f)
	name, good := image(f, l)
	good = good[:l.Size()+disk.BlockSize]
	f.Add(uint16(0), []byte{}, uint16(0), false)
	f.Add(uint16(2*disk.BlockSize+contentAt), []byte{0xff, 0xff, 0xff, 0xff}, uint16(0), true)
	f.Add(uint16(3*disk.BlockSize+countAt), []byte{0xff, 0xff, 0xff, 0xff}, uint16(0), true)
	f.Add(uint16(4*disk.BlockSize), []byte{1}, uint16(5000), false)
	f.Fuzz(func(t *testing.T, at uint16, mask []byte, cut uint16, repair bool) {
		file := slices.Clone(good[:len(good)-int(cut)%len(good)])
		for i, b := range mask {
			file[(int(at)+i)%len(file)] ^= b
		}
		for i := sectorsPerBlock; repair && i < len(file)/sectorSize; i++ {
			s := file[i*sectorSize:]
			order.PutUint32(s[checksumAt:], sectorChecksum(s, l.stamp, i))
		}
		got, _, err := decodeFile(name, file, l.generation)
		if err == nil && !repair && (len(got) == 0 || len(got) > len(want) || !same(got, want[:len(got)])) {
			t.Errorf("replayed %d records that are no prefix of those written", len(got))
		}
	})
}
