package archive

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const segmentPrefix = dataFileName + "-"

// segment is a file with the data from an offset up to the next segment's.
type segment struct {
	start    int64
	name     string
	file     disk.File
	unsynced atomic.Bool
}

// segments is an archive's data as one disk.File. Until the archive is first trimmed,
// that is the data file alone. Afterwards it goes on in files that can be deleted one by
// one. A record keeps its offset whichever file holds it.
type segments struct {
	fs     disk.FS
	dir    string
	header *segment // the data file, which stays for the sake of its header

	mu        sync.RWMutex
	list      []*segment  // by rising start; replaced, never changed in place
	newFolder atomic.Bool // a file has come or gone since the folder was synced
}

func segmentName(dir string, start int64) string {
	return filepath.Join(dir, fmt.Sprintf("%s%012x", segmentPrefix, start))
}

// openSegments opens the data file. Those of a trimmed archive are opened by openRest.
func openSegments(fsys disk.FS, dir string) (*segments, error) {
	header := &segment{name: filepath.Join(dir, dataFileName)}
	var err error
	if header.file, err = openRequired(fsys, header.name); err != nil {
		return nil, err
	}
	return &segments{fs: fsys, dir: dir, header: header, list: []*segment{header}}, nil
}

// segmentStarts lists the segments in a folder, in order.
func segmentStarts(fsys disk.FS, dir string) (starts []int64, err error) {
	names, err := fsys.List(dir)
	for _, name := range names {
		start, err := strconv.ParseInt(strings.TrimPrefix(name, segmentPrefix), 16, 64)
		if err == nil && start > 0 && name == filepath.Base(segmentName(dir, start)) {
			starts = append(starts, start)
		}
	}
	slices.Sort(starts)
	return starts, err
}

func (s *segments) openRest() error {
	starts, err := segmentStarts(s.fs, s.dir)
	for i := 0; i < len(starts) && err == nil; i++ {
		err = s.add(starts[i])
	}
	s.newFolder.Store(true) // a process that was killed may have left it so
	return err
}

// add opens a segment's file, which from now on serves the offsets from its start.
func (s *segments) add(start int64) (err error) {
	added := &segment{start: start, name: segmentName(s.dir, start)}
	if added.file, err = openRequired(s.fs, added.name); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list = slices.Insert(slices.Clone(s.list), holder(s.list, start)+1, added)
	return nil
}

// holder returns the place of the segment that has an offset, or -1.
func holder(list []*segment, offset int64) int {
	return sort.Search(len(list), func(i int) bool { return list[i].start > offset }) - 1
}

func (s *segments) all() []*segment {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.list
}

func (s *segments) last() *segment {
	list := s.all()
	return list[len(list)-1]
}

// transfer reads or writes p, in as many segments as it spans.
func (s *segments) transfer(p []byte, offset int64, move func(*segment, []byte, int64) (int, error)) (n int, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	i := holder(s.list, offset)
	if i < 0 {
		return 0, io.EOF
	}
	for ; n < len(p) && err == nil; i++ {
		part, at, moved := p[n:], offset+int64(n), 0
		if i+1 < len(s.list) {
			part = part[:min(int64(len(part)), s.list[i+1].start-at)]
		}
		moved, err = move(s.list[i], part, at-s.list[i].start)
		n += moved
	}
	return n, err
}

func (s *segments) ReadAt(p []byte, offset int64) (int, error) {
	return s.transfer(p, offset, func(g *segment, part []byte, at int64) (int, error) { return g.file.ReadAt(part, at) })
}

func (s *segments) WriteAt(p []byte, offset int64) (int, error) {
	return s.transfer(p, offset, func(g *segment, part []byte, at int64) (int, error) {
		defer g.unsynced.Store(true) // afterwards, or a sync under way could clear it too soon
		return g.file.WriteAt(part, at)
	})
}

// reach returns how far the data goes on from an offset without a gap.
func (s *segments) reach(from int64) (int64, error) {
	list := s.all()
	for i := holder(list, from); i >= 0; i++ {
		size, err := list[i].file.Size()
		if end := list[i].start + size; err != nil || i+1 == len(list) || end < list[i+1].start {
			return end, err
		}
	}
	return 0, nil
}

// Truncate must not run beside any other call.
func (s *segments) Truncate(end int64) error {
	for s.last().start > end {
		last := s.last()
		s.list = s.list[:len(s.list)-1]
		if err := s.remove(last); err != nil {
			return err
		}
	}
	last := s.last()
	last.unsynced.Store(true)
	return last.file.Truncate(end - last.start)
}

// remove gives back the space of a segment that has left the list.
func (s *segments) remove(g *segment) error {
	if g == s.header {
		return g.file.Truncate(dataHeaderSize)
	}
	s.newFolder.Store(true)
	if err := g.file.Close(); err != nil {
		return err
	}
	return s.fs.Remove(g.name)
}

// Sync must not run beside another Sync.
func (s *segments) Sync() error {
	for _, g := range s.all() {
		if g.unsynced.Swap(false) {
			if err := g.file.Sync(); err != nil {
				return err
			}
		}
	}
	if s.newFolder.Swap(false) {
		return s.fs.SyncDir(s.dir)
	}
	return nil
}

func (s *segments) Close() error {
	err := s.header.file.Close()
	for _, g := range s.all() {
		if g != s.header {
			err = errors.Join(err, g.file.Close())
		}
	}
	return err
}

// roll goes on in a new segment from the end of the data. It must not run beside a write.
func (s *segments) roll(end int64) error {
	last := s.last()
	if last.start == end {
		return nil
	}
	f, err := s.fs.Create(segmentName(s.dir, end))
	if err == nil {
		s.newFolder.Store(true)
		err = f.Close()
	}
	if err == nil {
		err = s.add(end)
	}
	if err != nil {
		return err
	}
	return last.file.Truncate(end - last.start) // its padding
}

// dropBefore removes the segments that have nothing from an offset on. All of them must
// have been synced.
func (s *segments) dropBefore(offset int64) error {
	s.mu.Lock()
	kept := max(0, holder(s.list, offset))
	dropped := s.list[:kept]
	s.list = s.list[kept:]
	s.mu.Unlock()
	var err error
	for _, g := range dropped {
		err = errors.Join(err, s.remove(g))
	}
	return err
}

// shortenFirst cuts off whatever the first segment has beyond the start of the second.
func (s *segments) shortenFirst() error {
	list := s.all()
	if len(list) == 1 {
		return nil
	}
	size, err := list[0].file.Size()
	if want := list[1].start - list[0].start; err == nil && size > want {
		return list[0].file.Truncate(want)
	}
	return err
}

func (s *segments) temporaryName() string { return filepath.Join(s.dir, segmentPrefix+"tmp") }

// split moves the end of the first segment, from an offset on, to a file of its own. Done
// again and again, it frees the start of a large file with room for one piece only.
func (s *segments) split(from int64) error {
	name, end := segmentName(s.dir, from), s.all()[1].start
	temporary := s.temporaryName()
	f, err := s.fs.Create(temporary)
	if err != nil {
		return err
	}
	copied, err := io.CopyBuffer(io.NewOffsetWriter(f, 0), io.NewSectionReader(s, from, end-from), make([]byte, min(end-from, bufferSize)))
	if err == nil && copied < end-from {
		err = disk.Damaged(s.all()[0].name, "it ends too soon")
	}
	if err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = s.fs.Rename(temporary, name)
	}
	if err != nil {
		_ = s.fs.Remove(temporary) // only to give the room back
		return err
	}
	if err := s.fs.SyncDir(s.dir); err != nil {
		return err
	}
	if err := s.add(from); err != nil {
		return err
	}
	return s.shortenFirst()
}
