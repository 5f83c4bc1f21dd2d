//! HTTPS in front of the simulator, with a certificate from a CA that is made on the spot.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

pub struct TlsFront {
    pub url: String,
    folder: TempDir,
}

/// Writes `NAME.pem` and `NAME.key`.
fn certify(folder: &Path, name: &str, options: &str) {
    let common = format!(
        "req -x509 -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} \
         -out {name}.pem -keyout {name}.key {options}"
    );
    let output =
        std::process::Command::new("openssl").args(common.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

impl TlsFront {
    /// `backend` is a URL on loopback.
    pub async fn start(backend: &str) -> Self {
        let folder = TempDir::new().unwrap();
        for name in ["ca", "other-ca"] {
            certify(
                folder.path(),
                name,
                "-addext basicConstraints=critical,CA:TRUE -addext keyUsage=keyCertSign",
            );
        }
        certify(folder.path(), "server", "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1");
        let certificate = CertificateDer::from_pem_file(folder.path().join("server.pem")).unwrap();
        let key = PrivateKeyDer::from_pem_file(folder.path().join("server.key")).unwrap();
        let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let acceptor = TlsAcceptor::from(Arc::new(config.with_single_cert(vec![certificate], key).unwrap()));

        let (listener, backend) =
            (TcpListener::bind("127.0.0.1:0").await.unwrap(), backend.replace("http://", ""));
        let url = format!("https://{}", listener.local_addr().unwrap());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (handshake, backend) = (acceptor.accept(client), backend.clone());
                tokio::spawn(async move {
                    let (mut client, mut server) = (handshake.await?, TcpStream::connect(backend).await?);
                    tokio::io::copy_bidirectional(&mut client, &mut server).await
                });
            }
        });
        Self { url, folder }
    }

    /// The certificate of the CA that signed the server's.
    pub fn ca(&self) -> PathBuf {
        self.folder.path().join("ca.pem")
    }

    /// That of a CA which did not.
    pub fn other_ca(&self) -> PathBuf {
        self.folder.path().join("other-ca.pem")
    }
}
