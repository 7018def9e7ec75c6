package testenv

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"testing"
	"time"
)

// Redate returns a PEM certificate as its CA would have issued it to end at another time.
func Redate(t testing.TB, certPEM, caPEM, caKeyPEM string, end time.Time) string {
	t.Helper()
	ca, err := tls.X509KeyPair([]byte(caPEM), []byte(caKeyPEM))
	if err != nil {
		t.Fatal(err)
	}
	block, _ := pem.Decode([]byte(certPEM))
	c, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		t.Fatal(err)
	}
	c.NotAfter = end
	if block.Bytes, err = x509.CreateCertificate(rand.Reader, c, ca.Leaf, c.PublicKey, ca.PrivateKey); err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(block))
}

// RedateFile is Redate for a certificate in a file.
func RedateFile(t testing.TB, path, caPEM, caKeyPEM string, end time.Time) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, []byte(Redate(t, string(data), caPEM, caKeyPEM, end)), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}
