package disk

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// readers are all the ways in which a replica's content is read.
func readers() map[string]func(*rig) {
	return map[string]func(*rig){
		"viewer": func(r *rig) { r.play() },
		"viewer of two ranges": func(r *rig) {
			r.get(protocol.StreamPrefix, "/"+filmFile, http.Header{"Range": {"bytes=0-9,50000-70000"}})
		},
		"copy":  func(r *rig) { r.get(protocol.ContentPrefix, "?offset=0&priority=1", http.Header{}) },
		"scrub": func(r *rig) { r.sleep(time.Hour + 2*time.Minute) },
	}
}

func TestAReadErrorSetsAReplicaAsideUntilItCanBeRead(t *testing.T) {
	for step, f := range map[string]failure{
		"missing":    {name: filmFile, opening: true, err: syscall.ENOENT},
		"forbidden":  {name: filmFile, opening: true, err: syscall.EACCES},
		"first byte": {name: filmFile, err: syscall.EIO},
		"mid-body":   {name: filmFile, at: 60_000, err: syscall.EIO},
		"record":     {name: "replica.json", at: 5, err: syscall.EIO},
	} {
		for reader, read := range readers() {
			t.Run(step+"/"+reader, func(t *testing.T) {
				withRig(t, feature.Level2, func(t *testing.T, r *rig) {
					r.fail(f)
					read(r)
					if got := r.expect(protocol.Unreadable); !strings.Contains(got[0].Error, f.err.Error()) {
						t.Errorf("the cause is given as %q", got[0].Error)
					}
					if code, audit := r.play().Code, r.audit(false); code != http.StatusFound || !slices.Equal(audit, []protocol.Result{protocol.Unreadable}) {
						t.Errorf("a viewer gets %d, and an audit says %v", code, audit)
					}
					r.fail(failure{})
					r.sleep(unreadableRecheck)
					if r.expect(protocol.Intact, protocol.Found); !r.plays() {
						t.Error("it does not play again")
					}
				})
			})
		}
	}
}

func TestAFileThatWasCutShortIsCorruptAndIsNotServed(t *testing.T) {
	for reader, read := range readers() {
		t.Run(reader, func(t *testing.T) {
			withRig(t, feature.Level2, func(t *testing.T, r *rig) {
				r.play()
				must(t, os.Truncate(r.filmPath(), filmSize-1))
				read(r)
				if r.expect(protocol.Corrupt); r.play().Code != http.StatusFound {
					t.Error("a viewer is not sent elsewhere")
				}
			})
		})
	}
}

func TestALackOfFileHandlesIsNoFaultOfAReplica(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		r.fail(failure{name: filmFile, opening: true, err: syscall.EMFILE})
		for _, read := range readers() {
			read(r)
		}
		r.fail(failure{})
		if r.expect(); !r.plays() {
			t.Error("it does not play")
		}
	})
}

func TestACondemnedReplicaIsCheckedAtTheStart(t *testing.T) {
	for level, want := range map[feature.Level][]protocol.Result{
		feature.Level1: {protocol.Lost, protocol.Found},
		feature.Level2: {protocol.Intact, protocol.Found},
	} {
		for _, inIndex := range []bool{true, false} {
			withRig(t, level, func(t *testing.T, r *rig) {
				if inIndex {
					r.store.Mark(generation, store.ErrCorrupt)
					r.store.Save(generation)
				}
				r.stop()
				r.start()
				if audit := r.audit(true); audit != nil {
					t.Errorf("before any check the audit says %v", audit)
				}
				if r.expect(want...); !r.plays() {
					t.Error("it does not play")
				}
			})
		}
	}
}

func TestAnAuditBringsBackAReplicaWhoseReportWasLost(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		if audit := r.audit(true); !slices.Equal(audit, []protocol.Result{protocol.Intact}) {
			t.Errorf("the audit says %v", audit)
		}
	})
}

func TestAClusterOfLevel1HearsOfAnUnreadableReplicaAsLostAndFound(t *testing.T) {
	withRig(t, feature.Level1, func(t *testing.T, r *rig) {
		r.fail(failure{name: filmFile, err: syscall.EIO})
		r.play()
		r.sleep(lostAfter - time.Second)
		if r.expect(); r.audit(false) != nil {
			t.Error("an audit gives it up early")
		}
		r.sleep(time.Hour)
		r.expect(protocol.Lost)
		if offered := r.Audit(slices.Values([]protocol.Holding{})); len(offered) != 1 || !offered[0].Digest.IsZero() {
			t.Errorf("while it is unreadable it is offered as %+v", offered)
		}
		r.fail(failure{})
		r.sleep(unreadableRecheck)
		if got := r.expect(protocol.Found); got[0].Digest != r.files().Digest() {
			t.Errorf("it is found as %+v", got[0])
		}
	})
}

func TestAReplicaWhoseFilesAreGoneIsNotReclaimed(t *testing.T) {
	withRig(t, feature.Level2, func(_ *testing.T, r *rig) {
		r.order(protocol.Order{Op: protocol.Reclaim, Generation: generation})
		r.expect(protocol.Confirmed)
		r.fail(failure{name: filmFile, opening: true, err: syscall.ENOENT})
		r.sleep(time.Second)
		r.order(protocol.Order{Op: protocol.Reclaim, Generation: generation})
		r.expect(protocol.Unreadable, protocol.Unreadable)
	})
}

func TestACondemnedReplicaIsErasedOnlyIfItFailsOnceMore(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		erase := protocol.Order{Op: protocol.Erase, Generation: generation, Force: true, Recheck: true}
		r.store.Mark(generation, store.ErrCorrupt)
		r.fail(failure{name: filmFile, opening: true, err: syscall.EMFILE})
		r.order(erase)
		r.sleep(time.Minute)
		r.expect()
		r.fail(failure{})
		r.sleep(probeInterval)
		if r.expect(protocol.Intact, protocol.Found, protocol.Intact); !r.plays() {
			t.Fatal("a whole replica was not kept")
		}
		must(t, os.WriteFile(r.filmPath(), make([]byte, filmSize), 0o600))
		r.order(erase)
		if r.expect(protocol.Corrupt, protocol.Erased); r.store.Taken() != 0 {
			t.Error("a corrupt replica was kept")
		}
	})
}

func TestADiskThatFailsAsAWholeBlamesAndErasesNoReplica(t *testing.T) {
	for name, meanwhile := range map[string]func(r *rig, replicas string){
		"renamed":          func(*rig, string) {},
		"bare mount point": func(r *rig, replicas string) { must(r.t, os.Mkdir(replicas, 0o700)) },
		"restarted": func(r *rig, _ string) {
			r.stop()
			r.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, feature.Level2, func(t *testing.T, r *rig) {
				replicas, away := filepath.Join(r.dir, "replicas"), filepath.Join(t.TempDir(), "away")
				must(t, os.Rename(replicas, away))
				meanwhile(r, replicas)
				r.order(protocol.Order{Op: protocol.Erase, Generation: generation, Force: true, Recheck: true})
				for _, read := range readers() {
					read(r)
				}
				_, refused := r.store.Stage(8, 1)
				if r.expect(); r.failed() == nil || r.play().Code != http.StatusFound || !errors.Is(refused, store.ErrDiskFailed) || r.Purge(generation) == nil {
					t.Errorf("the fault is %v, a viewer gets %d, and a copy %v", r.failed(), r.play().Code, refused)
				}
				if name == "bare mount point" {
					must(t, os.Remove(replicas))
				}
				must(t, os.Rename(away, replicas))
				r.sleep(2 * probeInterval)
				if r.expect(protocol.Intact); r.failed() != nil || !r.plays() {
					t.Errorf("it has not come back: %v", r.failed())
				}
			})
		})
	}
}

func TestAReplicaWhoseFolderIsMissingAtTheStartComesBack(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		folder, away := filepath.Join(r.dir, "replicas", "7"), filepath.Join(t.TempDir(), "away")
		r.stop()
		must(t, os.Rename(folder, away))
		r.start()
		if audit := r.audit(false); !slices.Equal(audit, []protocol.Result{protocol.Unreadable}) {
			t.Errorf("the audit says %v", audit)
		}
		must(t, os.Rename(away, folder))
		r.sleep(2 * firstRecheck)
		r.expect(protocol.Intact, protocol.Found)
	})
}

func TestLoadHasTheTrueFreeSpaceAndDoesNotWaitForTheDisk(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		r.locked(func() { r.free = 5 * units.MB })
		r.sleep(probeInterval)
		hang := make(chan struct{})
		defer close(hang)
		r.locked(func() { r.hang = hang })
		r.sleep(time.Minute)
		if load, _ := r.Load(0); load.Space.Free > 5*units.MB || load.Space.Free < 4*units.MB || load.Space.Usable != load.Space.Free+filmSize {
			t.Errorf("the space is %+v", load.Space)
		}
	})
}

// upload sends content under an order, and returns the client's answer and how much was left unread.
func (r *rig) upload(o protocol.Order, content []byte) (unread int, refusal error) {
	o.Op, o.Generation, o.Size, o.Entry = protocol.Upload, 8, filmSize, filmFile
	r.order(o)
	synctest.Wait()
	files, rest := r.files(), bytes.NewReader(content)
	clear(files[0].SHA256[:])
	body, err := protocol.NewUpload(files, rest)
	must(r.t, err)
	answered := make(chan error, 1)
	r.handOver(r.t.Context(), 8, upload{body, http.NewResponseController(httptest.NewRecorder()), func(_ protocol.Receipt, err error) { answered <- err }})
	refusal = <-answered
	return rest.Len(), refusal
}

func TestAnUploadThatTheFileSystemCannotHoldIsRefusedUnread(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		r.locked(func() { r.free = 5 * units.MB })
		other, err := r.store.Stage(9, 4700*units.KB)
		must(t, err)
		unread, refusal := r.upload(protocol.Order{}, r.film)
		if got := r.expect(protocol.Failed); !problem.Is(refusal, problem.NoRoom) || unread != filmSize || !strings.Contains(got[0].Error, "file system") {
			t.Errorf("the client hears %v with %d bytes unread, and the leader %q", refusal, unread, got[0].Error)
		}
		other.Close()
		r.sleep(time.Second)
		_, refusal = r.upload(protocol.Order{}, r.film)
		must(t, refusal)
	})
}

func TestOnlyTheOriginalRepairsATitle(t *testing.T) {
	withRig(t, feature.Level2, func(t *testing.T, r *rig) {
		repair := protocol.Order{Digest: r.files().Digest()}
		_, refusal := r.upload(repair, make([]byte, filmSize))
		if got := r.expect(protocol.Failed); !problem.Is(refusal, problem.Conflict) || got[0].Error != "" || len(r.store.All()) != 1 || !r.holdsFilm() {
			t.Errorf("the client hears %v, and the leader %+v", refusal, got[0])
		}
		r.sleep(time.Second)
		_, refusal = r.upload(repair, r.film)
		must(t, refusal)
		r.expect(protocol.Copied)
	})
}
