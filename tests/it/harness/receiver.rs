//! A webhook receiver on loopback, which behaves as badly as it is told to.

use std::{
    collections::HashMap,
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::Barrier,
};

#[derive(Clone)]
pub enum Answer {
    Status(u16),
    Bytes(Vec<u8>),
    /// The start, and then the piece for ever, with a pause between pieces.
    Endless(&'static str, Vec<u8>, Duration),
    /// 200, once the barrier is full.
    After(Arc<Barrier>),
}

impl Answer {
    pub fn with_header(status: u16, header: &str) -> Self {
        Self::Bytes(format!("HTTP/1.1 {status} X\r\n{header}\r\ncontent-length: 0\r\n\r\n").into())
    }
}

#[derive(Clone)]
pub struct Post {
    pub headers: HashMap<String, String>,
    pub body: String,
}

impl Post {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

pub struct Receiver {
    pub url: String,
    posts: Arc<Mutex<Vec<Post>>>,
}

impl Receiver {
    /// Gives these answers in turn, and the last one from then on.
    pub async fn new(answers: impl Into<Vec<Answer>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let receiver = Self { url: format!("http://{}/hook", listener.local_addr().unwrap()), posts: Arc::default() };
        let (answers, posts) = (answers.into(), receiver.posts.clone());
        tokio::spawn(async move {
            for answer in answers.iter().chain(std::iter::repeat(answers.last().unwrap())) {
                tokio::spawn(serve(listener.accept().await.unwrap().0, answer.clone(), posts.clone()));
            }
        });
        receiver
    }

    pub async fn ok() -> Self {
        Self::new([Answer::Status(200)]).await
    }

    pub fn posts(&self) -> Vec<Post> {
        self.posts.lock().unwrap().clone()
    }
}

async fn serve(stream: TcpStream, answer: Answer, posts: Arc<Mutex<Vec<Post>>>) -> io::Result<()> {
    let mut lines = BufReader::new(stream).lines();
    let mut headers = HashMap::new();
    while let Some(line) = lines.next_line().await?.filter(|line| !line.is_empty()) {
        headers.extend(line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned())));
    }
    let length = headers.get("content-length").ok_or(io::ErrorKind::InvalidData)?.parse().unwrap();
    let (mut stream, mut body) = (lines.into_inner(), vec![0; length]);
    stream.read_exact(&mut body).await?;
    posts.lock().unwrap().push(Post { headers, body: String::from_utf8(body).unwrap() });
    let status = |status| format!("HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
    match answer {
        Answer::Status(code) => stream.write_all(status(code).as_bytes()).await,
        Answer::Bytes(bytes) => stream.write_all(&bytes).await,
        Answer::After(barrier) => {
            barrier.wait().await;
            stream.write_all(status(200).as_bytes()).await
        }
        Answer::Endless(start, piece, pause) => {
            stream.write_all(start.as_bytes()).await?;
            loop {
                stream.write_all(&piece).await?;
                tokio::time::sleep(pause).await;
            }
        }
    }
}
