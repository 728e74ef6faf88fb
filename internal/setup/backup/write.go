package backup

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// decisionLag is several times what a running member waits before it syncs new
// decisions. Those decisions are the proof of the log's last heights.
const decisionLag = time.Second

var errNoMember = errors.New("this member has yet to join the cluster, or has been removed: only a current member has backups")

const bufferSize = 1 << 20

type part struct {
	name    string
	size    int64
	content io.WriterTo
}

func partOf(name string, data []byte) part {
	return part{name, int64(len(data)), bytes.NewReader(data)}
}

// Write writes a backup of a member, which may be running. It only reads the
// member's files, and takes no lock.
//
// Each store is copied as it was at one moment, and before any store that it counts
// on. A deadline is cancelled only once the proposal is in the vote log. The vote
// log drops a record only once the log or the decisions have what replaces it.
func Write(ctx context.Context, h *home.Home, out io.Writer) (Manifest, error) {
	if h.Self < 0 {
		return Manifest{}, errNoMember
	}
	lineage, err := h.Lineage()
	if err != nil {
		return Manifest{}, err
	}
	manifest := Manifest{version, h.Roster.Fingerprint(), h.Self, time.Now().UTC().Truncate(time.Second), lineage.Plan, lineage.SequenceFloor, nil}
	snapshots, err := openSnapshots(h) // before the log, which then has all their entries
	for _, f := range snapshots {
		defer f.Close()
		manifest.Version, manifest.Snapshots = snapshotVersion, append(manifest.Snapshots, f.index)
	}
	if err != nil {
		return Manifest{}, err
	}
	text, err := json.Marshal(manifest)
	if err != nil {
		return Manifest{}, err
	}
	parts := []part{partOf(manifestPart, append(text, '\n'))}
	for _, name := range []string{deadlinesPart, votesPart} {
		records, err := wal.Snapshot(filepath.Join(h.DataDir(), name))
		if err != nil {
			return Manifest{}, disk.AdviseRejoin(err)
		}
		parts = append(parts, partOf(name, encodeRecords(records)))
	}
	for _, name := range []string{logPart, decisionsPart} {
		if name == decisionsPart && h.InUse() {
			time.Sleep(decisionLag)
		}
		snapshot, err := archive.TakeSnapshot(disk.ReadOnly, filepath.Join(h.DataDir(), name))
		if err != nil {
			return Manifest{}, disk.AdviseRejoin(err)
		}
		defer snapshot.Close()
		parts = append(parts, part{name, snapshot.Size(), snapshot})
	}
	for _, f := range snapshots {
		parts = append(parts, part{snapshotPart(f.index), f.size, f})
	}
	if now, err := h.Lineage(); err != nil || now != lineage {
		return Manifest{}, errors.New("the member's data was replaced during the backup: take it again")
	}
	return manifest, disk.AdviseRejoin(pack(cancellableWriter{ctx, out}, h, manifest.Time, parts))
}

func pack(out io.Writer, h *home.Home, at time.Time, parts []part) error {
	buffer, digest := bufio.NewWriterSize(out, bufferSize), sha256.New()
	files := tar.NewWriter(buffer)
	add := func(p part) error {
		if err := files.WriteHeader(&tar.Header{Name: p.name, Size: p.size, Mode: 0o600, ModTime: at}); err != nil {
			return err
		}
		beginPart(digest, p.size)
		_, err := p.content.WriteTo(io.MultiWriter(files, digest))
		return err
	}
	for _, p := range parts {
		if err := add(p); err != nil {
			return err
		}
	}
	if err := add(partOf(signaturePart, h.Key.Sign(signedMessage(h.Roster.ID(), digest.Sum(nil))))); err != nil {
		return err
	}
	if err := files.Close(); err != nil {
		return err
	}
	return buffer.Flush()
}

// WriteFile durably writes a backup to a new file. If path is a folder, the file
// goes in it, named for the member and the time. It returns the file's path. After
// a failure there is no such file.
func WriteFile(ctx context.Context, h *home.Home, path string) (string, Manifest, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() || strings.HasSuffix(path, "/") {
		name := home.FileName(h.Entry.Name)
		path = filepath.Join(path, name+time.Now().UTC().Format("-20060102T150405Z")+".tar")
	}
	if _, err := os.Lstat(path); err == nil {
		return "", Manifest{}, fmt.Errorf("%s already exists, and a backup is never overwritten", path)
	}
	partial := filepath.Join(filepath.Dir(path), ".partial-"+rand.Text())
	f, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", Manifest{}, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	manifest, err := Write(ctx, h, f)
	if err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = disk.OS.Rename(partial, path)
	}
	if err != nil {
		return "", Manifest{}, errors.Join(err, os.Remove(partial))
	}
	return path, manifest, disk.OS.SyncDir(filepath.Dir(path))
}

type cancellableWriter struct {
	ctx context.Context
	io.Writer
}

func (w cancellableWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}
