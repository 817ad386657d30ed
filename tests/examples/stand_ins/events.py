import json


def print_an_event(box, dues):
    box.pay(dues.checkout("ada", plan="pro", trial=False).url)
    for event in box.events():
        print(json.dumps(event))
