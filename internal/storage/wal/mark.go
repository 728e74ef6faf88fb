package wal

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// The mark says how far the log has been synced, which exposes a log whose last
// commits have been wiped without a trace. It is written after each sync, to a
// file of its own that only Close syncs. So it delays no commit, is never ahead of
// the truth, and is behind or torn only after a power loss.
const (
	markName = "mark"
	markSize = disk.SealOverhead + 8 + 8
)

var markFormat = disk.Format{Magic: "VRDCTWMK", Version: 1}

type mark struct {
	generation uint64
	size       int64
}

func (m mark) after(other mark) bool {
	return m.generation > other.generation || m.generation == other.generation && m.size > other.size
}

func (l *Log) markPath() string { return filepath.Join(l.dir, markName) }

// readMark returns the zero mark if there is none to go by.
func (l *Log) readMark() (mark, error) {
	file, err := disk.ReadFile(l.fs, l.markPath(), markSize)
	var body []byte
	if err == nil {
		body, err = markFormat.Unseal(l.markPath(), file)
	}
	if len(file) == markSize && err == nil {
		return mark{order.Uint64(body), int64(order.Uint64(body[8:]))}, nil
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, disk.ErrDamaged) {
		err = nil
	}
	return mark{}, err
}

// synced records that the current generation is durable up to size.
func (l *Log) synced(size int64) error {
	l.size.Store(size)
	body := order.AppendUint64(order.AppendUint64(make([]byte, 0, 16), l.generation), uint64(size))
	_, err := l.mark.WriteAt(markFormat.Seal(body), 0)
	return err
}
