"""A script: a QuickFIX initiator that sends each line of its input and prints all that happens.

python fix_initiator.py SETTINGS DICTIONARY
"""

import os
import sys

import quickfix


def say(what, message=None):
    os.write(1, f"{what} {message.toString() if message else ''}\n".encode())


class Printer(quickfix.Application):
    def onCreate(self, session):
        pass

    def onLogon(self, session):
        say("logon")

    def onLogout(self, session):
        say("logout")

    def toAdmin(self, message, session):
        say("sent", message)

    def toApp(self, message, session):
        pass

    def fromAdmin(self, message, session):
        say("admin", message)

    def fromApp(self, message, session):
        say("report", message)


def main(settings_file, dictionary_file):
    settings, printer = quickfix.SessionSettings(settings_file), Printer()
    store = quickfix.FileStoreFactory(settings)
    dictionary = quickfix.DataDictionary(dictionary_file)
    initiator = quickfix.ThreadedSocketInitiator(printer, store, settings)
    initiator.start()
    for line in sys.stdin:
        quickfix.Session.sendToTarget(quickfix.Message(line.rstrip("\n"), dictionary, False))
    os._exit(0)  # stopping politely takes QuickFIX seconds


if __name__ == "__main__":
    main(*sys.argv[1:])
