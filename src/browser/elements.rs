//! Looking at a page, and using it as a person would: with the mouse and the keys.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Browser, Error};
use crate::secrets;
use crate::util::text::{clip, one_line};

/// How often a script is tried, as the call fails if the page is replaced while it runs.
const TRIES: usize = 3;

/// What a page shows, with secrets masked.
#[derive(Default, Deserialize)]
pub(crate) struct View {
    pub url: String,
    pub title: String,
    pub text: String,
    /// The elements that a person could use or look for.
    pub elements: Vec<Named>,
    /// Each link's URL and text.
    pub links: Vec<(String, String)>,
}

#[derive(Deserialize)]
pub(crate) struct Named {
    pub selector: String,
    pub kind: String,
    pub name: String,
}

#[derive(Deserialize)]
pub(crate) struct Element {
    pub is_visible: bool,
    pub is_enabled: bool,
    /// The selector of any other element that would get the click. Empty if this one is off the screen.
    pub cover: Option<String>,
    pub text: String,
    point: (f64, f64),
}

impl Browser {
    pub(super) async fn in_page<T: DeserializeOwned>(
        &mut self,
        function: &str,
        arguments: Value,
    ) -> Result<T, Error> {
        let script = include_str!("page.js").replace("\nexport ", "\n");
        let call = json!({ "expression": format!("(() => {{ {script}\nreturn {function}(...{arguments}); }})()"), "returnByValue": true });
        let mut answer = self.call("Runtime.evaluate", call.clone()).await;
        for _ in 1..TRIES {
            if let Err(Error::Refused(_)) = answer {
                self.pause(super::QUIET).await?;
                answer = self.call("Runtime.evaluate", call.clone()).await;
            }
        }
        let mut answer = answer?;
        secrets::mask_json(&mut answer);
        if let Some(thrown) = answer["exceptionDetails"]["exception"]["description"].as_str() {
            let first = thrown.lines().next().unwrap_or_default();
            let why = if first.starts_with("SyntaxError") { "the selector is not valid" } else { first };
            return Err(Error::Refused(clip(&one_line(why), 200)));
        }
        serde_json::from_value(answer["result"]["value"].take())
            .map_err(|_| Error::Refused("the page could not be read".into()))
    }

    pub(crate) async fn view(&mut self) -> Result<View, Error> {
        self.in_page("view", json!([])).await
    }

    pub(crate) async fn inspect(
        &mut self,
        selector: &str,
        is_to_be_used: bool,
    ) -> Result<Option<Element>, Error> {
        self.in_page("inspect", json!([selector, is_to_be_used])).await
    }

    pub(crate) async fn click(&mut self, Element { point: (x, y), .. }: &Element) -> Result<(), Error> {
        self.forget_arrival();
        for (kind, button) in [("mouseMoved", "none"), ("mousePressed", "left"), ("mouseReleased", "left")] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({ "type": kind, "x": x, "y": y, "button": button, "clickCount": 1 }),
            )
            .await?;
        }
        Ok(())
    }

    /// Replaces the field's content with `value`. A newline presses Enter.
    pub(crate) async fn fill(&mut self, selector: &str, value: &str) -> Result<(), Error> {
        self.forget_arrival();
        match self.in_page::<String>("prepare", json!([selector, value])).await?.as_str() {
            "keys" => {}
            "done" => return Ok(()),
            "no_option" => return Err(Error::Refused("it has no such option".into())),
            _ => return Err(Error::Refused("it is no field that takes text".into())),
        }
        let key = |character: char| match character {
            '\n' => json!({ "key": "Enter", "code": "Enter", "windowsVirtualKeyCode": 13, "text": "\r" }),
            _ => json!({ "key": character, "text": character }),
        };
        let erase = json!({ "key": "Backspace", "code": "Backspace", "windowsVirtualKeyCode": 8 });
        for mut key in value.is_empty().then_some(erase).into_iter().chain(value.chars().map(key)) {
            for kind in ["keyDown", "keyUp"] {
                key["type"] = kind.into();
                self.call("Input.dispatchKeyEvent", key.clone()).await?;
            }
        }
        Ok(())
    }
}
