"""The mouse and the keyboard in the graph's editor."""

from chromium import find, text
from ray_checks import eventually
from selenium.webdriver import ActionChains, Keys


def settled(browser, words):
    eventually(lambda: words in text(browser, "#verdict"), 30)


def bring(browser, use, across, down):
    [item] = [each for each in find(browser, "#palette div") if each.text == use]
    [canvas] = find(browser, "#canvas")
    ActionChains(browser).click_and_hold(item).move_to_element_with_offset(canvas, across, down).release().perform()


def gesture(browser, first, last=None):
    """A click, or a drag. By place, since the canvas is drawn anew after every check."""

    def at(selector):
        script = "const box = document.querySelector(arguments[0])?.getBoundingClientRect();"
        script += "return box && [box.x + box.width / 2, box.y + box.height / 2]"
        return [round(each) for each in eventually(lambda: browser.execute_script(script, selector), 30)]

    actions = ActionChains(browser)
    mouse = actions.w3c_actions.pointer_action
    mouse.move_to_location(*at(first)).pointer_down().move_to_location(*at(last or first)).pointer_up()
    actions.perform()


def type_into(browser, stage, field, typed):
    gesture(browser, f"[data-name={stage}] rect")
    find(browser, f"#inspector [name={field}]")[0].send_keys(Keys.CONTROL, "a", Keys.NULL, typed, Keys.TAB)
