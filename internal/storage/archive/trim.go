package archive

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// ErrTrimmed means that a blob has been forgotten. Its owner may have appended it again.
var ErrTrimmed = errors.New("that part of the archive has been trimmed")

const (
	// A segment has this share of the data that is kept. That bounds both the number of
	// files and the space that waits for a whole file to be deleted.
	segmentShare   = 32
	maxSegmentSize = 1 << 30

	// stepSegments is how many of the smallest segments one Step reads.
	stepSegments = 16
	// maxCopyRatio is how many bytes are worth moving in order to free one.
	maxCopyRatio = 8
)

// origin is where an archive's records begin.
type origin struct {
	extent
	// whole is how far the data must reach to have all that was saved from before the
	// origin. It is 0 if the archive has never been trimmed.
	whole int64
}

var untrimmed = origin{extent: extent{offset: dataHeaderSize}}

func (o origin) trimmed() bool { return o.whole > 0 }

// segmentSize is for data that ends at an offset. The caller holds mu.
func (a *Archive) segmentSize(end int64) int64 {
	return min(max((end-a.origin.offset)/segmentShare, a.tuning.segmentBytes), maxSegmentSize)
}

// Trim forgets the oldest records of an archive, and gives their space back. It goes in
// steps of bounded length, beside all other calls but Close. One is under way at a time.
// After a crash the archive has all of those records or none. A trimmed archive has no Scan.
type Trim struct {
	archive *Archive
	end     int64  // of the records to look at
	next    extent // the first of those that is left
	cut     extent // the end of the last entry before next
	saved   int64
}

// Passing is an entry that is about to be forgotten. Its payload lasts as long as the call.
type Passing struct {
	Entry
	archive *Archive
	offset  int64
}

// IsLatest reports whether no later entry hides this one.
func (p Passing) IsLatest() (bool, error) {
	it, found, err := p.archive.lookup(p.Key)
	return found && it.at.offset() == p.offset, err
}

// BeginTrim is for all that comes before the latest entry with a key, but for the blobs
// just before that entry. If that would free too little to be worth its work, the Trim
// only finishes what a crash has left of an earlier one.
func (a *Archive) BeginTrim(key string) (*Trim, error) {
	it, found, err := a.lookup(key)
	a.mu.Lock()
	defer a.mu.Unlock()
	t := &Trim{archive: a, end: a.origin.offset, next: a.origin.extent, cut: a.origin.extent}
	// What one trim saves, the next may have to save again.
	if found && it.at.offset()-a.origin.offset >= 2*a.lastSaved+a.tuning.segmentBytes/16 {
		t.end = it.at.offset()
	}
	return t, err
}

// Step does some of the work. It shows each entry to save, which appends again whatever
// must stay, and returns the size of that. An error stops the archive.
func (t *Trim) Step(save func(Passing) (bytes int, err error)) (done bool, err error) {
	a := t.archive
	switch err = a.Sync(); {
	case err != nil:
	case t.next.offset < t.end:
		err = t.walk(save)
	case t.cut.offset > a.start():
		err = t.commit()
	default:
		done, err = a.release()
	}
	if err != nil {
		return false, a.fail(a.diagnose(err))
	}
	return done, nil
}

func (a *Archive) start() int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.origin.offset
}

var errEnough = errors.New("the step has read enough")

func (t *Trim) walk(save func(Passing) (int, error)) error {
	a := t.archive
	pause := t.next.offset + stepSegments*a.tuning.segmentBytes
	reached, err := walkRecords(a.data, a.salt.seed(), t.next.offset, t.end, func(r record, raw []byte, offset int64) error {
		if offset >= pause {
			return errEnough
		}
		if t.next.offset += int64(len(raw)); r.isBlob {
			return nil
		}
		t.next.lengths[r.stream]++
		t.cut = t.next
		saved, err := save(Passing{Entry{string(r.key), r.tag, r.payload}, a, offset})
		t.saved += int64(saved)
		return err
	})
	switch {
	case errors.Is(err, errEnough):
		return nil
	case err == nil && reached != t.end:
		return badRecord(a.dataName, reached)
	}
	return err
}

// commit moves the origin. All that was saved has been synced.
func (t *Trim) commit() error {
	a := t.archive
	a.manifestMu.Lock()
	defer a.manifestMu.Unlock()
	a.syncMu.Lock()
	defer a.syncMu.Unlock()
	a.mu.Lock()
	h := head{salt: a.salt, id: a.id, synced: a.synced.offset, origin: origin{t.cut, a.synced.offset}}
	a.mu.Unlock()

	name := filepath.Join(a.data.dir, headFileName)
	if err := a.head.Close(); err != nil {
		return a.fail(err)
	}
	if err := disk.WriteFile(a.fs, name, h.encode()); err != nil {
		return a.fail(err)
	}
	replaced, err := a.fs.Open(name)
	if err != nil {
		return a.fail(err)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.head, a.origin, a.lastSaved, a.rolls = replaced, h.origin, t.saved, true
	return nil
}

// release gives back some of the space before the origin.
func (a *Archive) release() (done bool, err error) {
	a.mu.Lock()
	o, end := a.origin, a.appended.offset
	size := a.segmentSize(end)
	a.startWork()
	a.mu.Unlock()
	if !o.trimmed() {
		return true, nil
	}
	if err := a.data.dropBefore(o.offset); err != nil {
		return false, err
	}
	if err := a.data.shortenFirst(); err != nil {
		return false, err
	}
	list := a.data.all()
	if len(list) > 1 {
		end = list[1].start
	}
	// A segment of the usual size soon goes whole. The data file may have any size.
	dead := o.offset - list[0].start
	switch {
	case dead < (end-o.offset)/maxCopyRatio || dead < size && list[0] != a.data.header:
		return true, a.tidy()
	case len(list) == 1:
		return false, a.roll()
	}
	// Another call may have rolled since the last sync.
	if err := a.Sync(); err != nil {
		return false, err
	}
	return false, a.data.split(max(o.offset, end-size))
}

func (a *Archive) roll() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.err == nil {
		a.err, a.padded = a.data.roll(a.bufferOffset()), 0
	}
	return a.err
}

// tidy frees what only an untrimmed archive needs, and what a crash has left of a split.
func (a *Archive) tidy() error {
	if err := a.fs.Remove(a.data.temporaryName()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, s := range a.streams {
		size, err := s.file.Size()
		if err == nil && size > 0 {
			err = s.file.Truncate(0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keptKeys bounds the keys in the runs that have not been trimmed. The caller holds mu.
func (a *Archive) keptKeys() (keys int64) {
	for s, length := range a.covered.lengths {
		keys += int64(length - min(length, a.origin.lengths[s]))
	}
	return keys
}

// dueForPurge reports whether most of the runs' keys have been trimmed. The caller holds mu.
func (a *Archive) dueForPurge() bool {
	return a.origin.trimmed() && keysOf(a.runs) > 2*a.keptKeys()
}

func keysOf(runs []*run) (keys int64) {
	for _, r := range runs {
		keys += r.keys
	}
	return keys
}
