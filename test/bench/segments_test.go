package bench

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

const (
	packages, segments = 100, 20
	segmentSize        = 200 * units.KB
	// So many streams ask in turn that each keeps within its pace, as players do.
	segmentStreams = 5000
)

// BenchmarkManySegments has an agent with the default pacing, and nginx, serve
// the same small segments of many titles from the page cache. So do net/http's own file server and the last release.
func BenchmarkManySegments(b *testing.B) {
	for _, scheme := range []string{"http", "https"} {
		b.Run(scheme, func(b *testing.B) {
			dir := b.TempDir()
			agent, tickets, files := streamsOfPackages(b, binary, dir, scheme)
			address, listen := testcluster.FreeAddress(b), ""
			if scheme == "https" { // with the agent's certificate, and the cipher that it chooses
				listen = fmt.Sprintf(` ssl; ssl_certificate %s/d1/cert.pem; ssl_certificate_key %[1]s/d1/key.pem;
					ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256`, dir)
			}
			testcluster.StartNginx(b, address, fmt.Sprintf("sendfile on; tcp_nopush on; keepalive_requests 100000000; server { listen %s%s; root %s; }", address, listen, agent.DataDir))
			loads := map[string][]string{"agent": segmentLoad(b, agent.URL, tickets)}
			if scheme == "http" {
				old, oldTickets, _ := streamsOfPackages(b, lastRelease, b.TempDir(), scheme)
				loads["last-release"] = segmentLoad(b, old.URL, oldTickets)
				bare := httptest.NewServer(http.FileServer(http.Dir(agent.DataDir)))
				defer bare.Close()
				loads["bare"] = segmentLoad(b, bare.URL, files)
			}
			compareLoads(b, segmentLoad(b, scheme+"://"+address, files), loads)
		})
	}
}

// streamsOfPackages returns an agent with many streams, and the path of each by its ticket and in the agent's data folder.
func streamsOfPackages(b *testing.B, build *testcluster.Binary, dir, scheme string) (agent *testcluster.Process, tickets, files []string) {
	agent, client := segmentCluster(b, build, dir, scheme)
	folders := addPackages(b, client, agent)
	for i := range segmentStreams {
		stream, err := client.StartStream(b.Context(), api.StreamRequest{Title: titleID(i % packages)})
		must(b, err)
		u, err := url.Parse(stream.URL)
		must(b, err)
		tickets, files = append(tickets, path.Dir(u.Path)), append(files, folders[i%packages])
	}
	return agent, tickets, files
}

// segmentCluster starts a controller and an agent, which for https have secrets in dir.
func segmentCluster(b *testing.B, build *testcluster.Binary, dir, scheme string) (*testcluster.Process, *api.Client) {
	c := testcluster.Empty(b, build)
	c.Controllers = append(c.Controllers, c.NewController("c1"))
	controller := c.Controllers[0]
	controller.URL = strings.Replace(controller.URL, "http", scheme, 1)
	agent := c.NewAgent("d1", "--storage", "1GB", "--bandwidth", "1Tbps")
	agent.URL = strings.Replace(agent.URL, "http", scheme, 1)
	config := api.Config{Servers: []string{controller.URL}}
	if scheme == "https" {
		authority, err := secrets.OpenAuthority(dir)
		must(b, err)
		for p, name := range map[*testcluster.Process]string{controller: secrets.ControllerName, agent: secrets.AgentName} {
			must(b, authority.Issue(filepath.Join(dir, p.ID), name, "127.0.0.1"))
			p.Args = append(p.Args, "--secrets", filepath.Join(dir, p.ID))
		}
		config.Token, config.TLS = authority.AdminToken, &tls.Config{RootCAs: x509.NewCertPool()}
		must(b, secrets.AddCA(config.TLS.RootCAs, filepath.Join(dir, "c1", secrets.CAFile)))
	}
	controller.Start()
	agent.Start()
	client, err := api.NewClient(config)
	must(b, err)
	b.Cleanup(client.Close)
	testenv.Eventually(b, func() error {
		status, err := client.Status(b.Context())
		if err == nil && status.SourcesUp == 0 {
			err = fmt.Errorf("the agent is not up: %+v", status)
		}
		return err
	})
	return agent, client
}

// addPackages returns the folder of each title, as a path from the agent's data folder.
func addPackages(b *testing.B, client *api.Client, agent *testcluster.Process) (folders []string) {
	for i := range packages {
		entry := titleID(i) + ".m3u8"
		files := fstest.MapFS{entry: {Data: []byte("#EXTM3U\n")}}
		for n := range segments {
			files[fmt.Sprintf("%d.ts", n)] = &fstest.MapFile{Data: testenv.Content(fmt.Sprint(i, "/", n), int(segmentSize))}
		}
		names, err := fs.Glob(files, "*")
		must(b, err)
		title := api.NewTitle{ID: titleID(i), Entry: entry, MinCopies: 1, BitRate: 5 * units.Mbps, DurationSeconds: 600}
		_, err = client.AddTitle(b.Context(), title, api.Content{FS: files, Files: names})
		must(b, err)
		found, _ := fs.Glob(os.DirFS(agent.DataDir), "replicas/*/files/"+entry)
		folders = append(folders, "/"+path.Dir(found[0]))
	}
	return folders
}

// segmentLoad returns the arguments by which wrk asks for the next segment below each path in turn.
func segmentLoad(b *testing.B, server string, paths []string) []string {
	script := filepath.Join(b.TempDir(), "segments.lua")
	must(b, os.WriteFile(script, fmt.Appendf(nil, `local paths, n = {"%s"}, 0
		function request()
			n = n + 1
			local segment = (math.floor(n / #paths) + math.floor(n %% #paths / %d)) %% %d
			return "GET " .. paths[n %% #paths + 1] .. "/" .. segment .. ".ts HTTP/1.1\r\nHost: localhost\r\n\r\n"
		end`, strings.Join(paths, `","`), packages, segments), 0o600))
	return []string{"-s", script, server}
}
