package archive

// A sync that makes a file longer also costs a journal commit. So one that covers
// less than smallSync bytes first pads the file with zeros, for the syncs after
// it to overwrite.
const (
	smallSync   = 32 << 10
	paddingSize = 256 << 10
)

var padding [paddingSize]byte

// Sync returns once all earlier appends are durable. Concurrent calls share the
// work. It never waits for the index.
func (a *Archive) Sync() error {
	a.mu.Lock()
	wanted, synced, err := a.appended.offset, a.synced.offset, a.err
	a.mu.Unlock()
	if err != nil || synced >= wanted {
		return err
	}

	a.syncMu.Lock()
	defer a.syncMu.Unlock()
	written, due, err := a.prepareSync(wanted)
	if !due {
		return err
	}
	if err := a.data.Sync(); err != nil {
		return a.fail(err)
	}
	if _, err := a.head.WriteAt(encodeMark(written.offset), markAt); err != nil {
		return a.fail(err)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.synced = written
	return nil
}

// Unsynced reports whether a crash could lose an append.
func (a *Archive) Unsynced() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.synced.offset < a.appended.offset
}

// prepareSync writes all that is buffered, unless another call has synced as far
// as wanted in the meantime.
func (a *Archive) prepareSync(wanted int64) (written extent, due bool, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.synced.offset >= wanted {
		return extent{}, false, a.err
	}
	a.writeBuffer()
	if end := a.appended.offset; a.err == nil && end > a.padded && end-a.synced.offset < smallSync {
		size := min(max(end, smallSync), paddingSize) // a small archive stays small
		_, a.err = a.data.WriteAt(padding[:size], end)
		a.padded = end + size
	}
	return a.appended, a.err == nil, a.err
}

// seal durably ends the data file, and the mark, at end.
func (a *Archive) seal(end int64) error {
	if err := a.data.Truncate(end); err != nil {
		return err
	}
	if err := a.data.Sync(); err != nil {
		return err
	}
	if _, err := a.head.WriteAt(encodeMark(end), markAt); err != nil {
		return err
	}
	return a.head.Sync()
}
