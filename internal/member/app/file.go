package app

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// A snapshot's file has the application's bytes, then the list of its parts' hashes, and
// then a trailer. The hash of that list is the snapshot's hash.
const (
	fileSuffix   = ".snapshot"
	fileMagic    = "verdict snapshot"
	fileVersion  = 1
	trailerSize  = 8 + 8 + len(vouched.Hash{}) + 1 + len(fileMagic)
	takenName    = "taken.tmp"
	fetchedName  = "fetched.tmp"
	divergedName = "diverged"
)

var errInterrupted = errors.New("the member is closing")

// snapshot describes a file that is whole and durable. It never changes.
type snapshot struct {
	vouched.Offer
	parts vouched.Manifest
	size  int64 // of the application's bytes
}

// folder holds a member's snapshots. Its methods may run beside each other.
type folder struct {
	fs          disk.FS
	dir         string
	partSize    int
	interrupted func() bool
}

func (f folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f folder) pathOf(index uint64) string { return f.path(fmt.Sprintf("%020d%s", index, fileSuffix)) }

// IndexOf returns the index of the snapshot that a file's name stands for.
func IndexOf(name string) (index uint64, ok bool) {
	digits, found := strings.CutSuffix(name, fileSuffix)
	index, err := strconv.ParseUint(digits, 10, 64)
	return index, found && err == nil && len(digits) == 20
}

// open returns the snapshots up to an index, oldest first. It removes those beyond it, which
// are from history that a restore has lost, and the damaged ones, which can be had again.
func (f folder) open(upTo uint64) (held []*snapshot, err error) {
	if err := disk.MkdirAll(f.fs, f.dir); err != nil {
		return nil, err
	}
	names, err := f.fs.List(f.dir)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		index, isSnapshot := IndexOf(name)
		if isSnapshot && index <= upTo {
			s, err := f.load(index)
			if err == nil {
				held = append(held, s)
				continue
			} else if !errors.Is(err, disk.ErrDamaged) {
				return nil, err
			}
		}
		if isSnapshot || name == takenName || name == fetchedName {
			if err := f.fs.Remove(f.path(name)); err != nil {
				return nil, err
			}
		}
	}
	return held, f.fs.SyncDir(f.dir)
}

func (f folder) load(index uint64) (*snapshot, error) {
	path := f.pathOf(index)
	file, err := f.fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	tail := make([]byte, min(size, int64(vouched.MaxPart+trailerSize)))
	if err := disk.ReadFull(file, path, tail, size-int64(len(tail))); err != nil {
		return nil, err
	}
	s, err := decodeTail(tail, size, f.partSize)
	switch {
	case errors.Is(err, errNewerFormat):
		return nil, fmt.Errorf("%s: %w", path, err)
	case err != nil || s.Rank != index:
		return nil, disk.Damaged(path, "it does not end as a snapshot of that index does")
	}
	return s, nil
}

var errNewerFormat = errors.New("the snapshot has a newer format than this program reads")

// decodeTail reads the end of a file of some size.
func decodeTail(tail []byte, fileSize int64, partSize int) (*snapshot, error) {
	end := len(tail) - trailerSize
	if end < 0 {
		return nil, codec.ErrRange
	}
	r, s := codec.NewReader(tail[end:]), &snapshot{}
	s.Rank, s.size = r.Uint64(), int64(r.Uint64())
	copy(s.Hash[:], r.Bytes(len(s.Hash)))
	version, magic := r.Byte(), string(r.Rest())
	if magic == fileMagic && version > fileVersion {
		return nil, errNewerFormat
	}
	start := s.size - (fileSize - int64(len(tail)))
	if magic != fileMagic || s.size < 0 || start < 0 || start > int64(end) || vouched.Sum(tail[start:end]) != s.Hash {
		return nil, codec.ErrRange
	}
	var err error
	if s.parts, err = vouched.DecodeManifest(tail[start:end]); err == nil && int64(len(s.parts)) != (s.size+int64(partSize)-1)/int64(partSize) {
		err = codec.ErrRange
	}
	return s, err
}

// seal ends a temporary file that has the application's bytes, and gives it its name.
func (f folder) seal(file disk.File, name string, s *snapshot) error {
	tail := s.parts.Encode()
	s.Hash = vouched.Sum(tail)
	tail = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(tail, s.Rank), uint64(s.size))
	_, err := file.WriteAt(append(append(append(tail, s.Hash[:]...), fileVersion), fileMagic...), s.size)
	if err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = f.fs.Rename(f.path(name), f.pathOf(s.Rank))
	}
	if err != nil {
		return err
	}
	return f.fs.SyncDir(f.dir)
}

// write stores what the application has captured. It tells the application's error apart
// from the disk's.
func (f folder) write(index uint64, state io.WriterTo) (s *snapshot, appErr, diskErr error) {
	file, err := f.fs.Create(f.path(takenName))
	if err != nil {
		return nil, nil, err
	}
	w := &partWriter{folder: f, file: file, snapshot: &snapshot{Offer: vouched.Offer{Rank: index}}}
	if _, appErr = state.WriteTo(w); appErr == nil {
		appErr = w.flush()
	}
	if appErr != nil || w.err != nil {
		return nil, appErr, errors.Join(w.diskErr, file.Close(), f.fs.Remove(f.path(takenName)))
	}
	return w.snapshot, nil, f.seal(file, takenName, w.snapshot)
}

// partWriter hashes and writes a snapshot a part at a time.
type partWriter struct {
	folder
	*snapshot
	file         disk.File
	part         []byte
	err, diskErr error
}

func (w *partWriter) Write(data []byte) (written int, err error) {
	for len(data) > 0 && w.err == nil {
		taken := min(len(data), w.partSize-len(w.part))
		w.part, data, written = append(w.part, data[:taken]...), data[taken:], written+taken
		if len(w.part) == w.partSize {
			_ = w.flush() // it keeps its error
		}
	}
	return written, w.err
}

func (w *partWriter) flush() error {
	switch {
	case w.err != nil || len(w.part) == 0:
	case w.interrupted():
		w.err = errInterrupted
	case len(w.parts) == vouched.MaxManifest:
		w.err = fmt.Errorf("the snapshot is over the limit of %d bytes", w.size)
	default:
		_, w.diskErr = w.file.WriteAt(w.part, w.size)
		w.parts, w.size = append(w.parts, vouched.Sum(w.part)), w.size+int64(len(w.part))
		w.part, w.err = w.part[:0], w.diskErr
	}
	return w.err
}

// readPart returns a part that it has checked. They count from 0.
func (f folder) readPart(file disk.File, s *snapshot, number int) ([]byte, error) {
	path, offset := f.pathOf(s.Rank), int64(number)*int64(f.partSize)
	part := make([]byte, min(int64(f.partSize), s.size-offset))
	if err := disk.ReadFull(file, path, part, offset); err != nil {
		return nil, err
	}
	if vouched.Sum(part) != s.parts[number] {
		return nil, disk.Damaged(path, "the part at byte %d has another hash than it was written with", offset)
	}
	return part, nil
}

// read hands a snapshot to the application, once it has found all of it sound. Otherwise
// damage could leave the application with half a state.
func (f folder) read(s *snapshot, restore func(io.Reader) error) (appErr, diskErr error) {
	file, err := f.fs.Open(f.pathOf(s.Rank))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, disk.Damaged(f.pathOf(s.Rank), "it is missing")
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	if _, err := io.Copy(io.Discard, &partReader{folder: f, snapshot: s, file: file}); err != nil {
		return nil, err
	}
	r := &partReader{folder: f, snapshot: s, file: file}
	if appErr = restore(r); r.err != nil && !errors.Is(r.err, io.EOF) {
		return r.err, nil
	}
	return appErr, nil
}

type partReader struct {
	folder
	*snapshot
	file disk.File
	next int
	rest []byte
	err  error
}

func (r *partReader) Read(into []byte) (int, error) {
	switch {
	case len(r.rest) > 0 || r.err != nil:
	case r.interrupted():
		r.err = errInterrupted
	case r.next == len(r.parts):
		r.err = io.EOF
	default:
		r.rest, r.err = r.readPart(r.file, r.snapshot, r.next)
		r.next++
	}
	count := copy(into, r.rest)
	r.rest = r.rest[count:]
	return count, r.err
}
