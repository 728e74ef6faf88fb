package backup

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// A trimmed log cannot rebuild an application's state, so a backup has its snapshots too.

const (
	// maxSnapshots is above what a member keeps.
	maxSnapshots = 16
	// maxSnapshotSize is above the largest that a member writes.
	maxSnapshotSize = 128 << 30
)

func snapshotPart(index uint64) string { return home.SnapshotsFolder + "/" + app.FileName(index) }

// snapshotFile is an open snapshot. Its content never changes, and outlasts its removal.
type snapshotFile struct {
	disk.File
	index uint64
	size  int64
}

func (f snapshotFile) WriteTo(w io.Writer) (int64, error) {
	return io.CopyN(w, io.NewSectionReader(f, 0, f.size), f.size)
}

// openSnapshots returns a member's latest snapshots, oldest first. The caller closes them,
// also after an error.
func openSnapshots(h *home.Home) (files []snapshotFile, err error) {
	dir := filepath.Join(h.DataDir(), home.SnapshotsFolder)
	names, err := disk.ReadOnly.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, name := range slices.Backward(names) {
		index, isSnapshot := app.IndexOf(name)
		if !isSnapshot || len(files) == maxSnapshots {
			continue
		}
		f, err := disk.ReadOnly.Open(filepath.Join(dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue // the member has a later one
		} else if err != nil {
			return files, err
		}
		size, err := f.Size()
		if files = slices.Insert(files, 0, snapshotFile{f, index, size}); err != nil {
			return files, err
		}
	}
	return files, err
}

// readSnapshots unpacks those that the manifest lists.
func (b *unpacked) readSnapshots(fsys disk.FS, parts partReader) error {
	dir := filepath.Join(b.dir, home.SnapshotsFolder)
	for _, index := range b.Snapshots {
		if err := disk.MkdirAll(fsys, dir); err != nil {
			return err
		}
		f, err := fsys.Create(filepath.Join(dir, app.FileName(index)))
		if err != nil {
			return err
		}
		if err = parts.copy(io.NewOffsetWriter(f, 0), snapshotPart(index), maxSnapshotSize); err == nil {
			err = f.Sync()
		}
		if err := errors.Join(err, f.Close(), fsys.SyncDir(dir)); err != nil {
			return err
		}
	}
	return nil
}

// keepSnapshots restores the snapshots from which the rebuilt log goes on: those that t+1
// members have reported in that log, from any backup, and the member's own.
func (r *ClusterRestore) keepSnapshots(rebuilt log.Rebuilt) error {
	reports := rebuilt.Handlers(log.SnapshotRecord).(*app.Reports)
	to, reported := filepath.Join(r.stores, home.SnapshotsFolder), map[uint64]bool{}
	for _, b := range r.backups {
		from := filepath.Join(b.dir, home.SnapshotsFolder)
		for _, index := range b.Snapshots {
			if index+1 < rebuilt.First || index > rebuilt.Head.Size || reported[index] {
				continue
			}
			snapshot, err := app.CheckFile(disk.OS, from, index)
			if _, ours := errors.AsType[*fs.PathError](err); ours && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			if reported[index] = err == nil && reports.Reporters(snapshot) > r.latest.Rules.Tolerated(); reported[index] {
				r.Plan.Snapshot = max(r.Plan.Snapshot, index)
			} else if err != nil || !b.isOf(r.home) {
				continue
			}
			if err := disk.MkdirAll(disk.OS, to); err != nil {
				return err
			}
			if err := errors.Join(os.Rename(filepath.Join(from, app.FileName(index)), filepath.Join(to, app.FileName(index))), disk.OS.SyncDir(to)); err != nil {
				return err
			}
		}
	}
	return nil
}
