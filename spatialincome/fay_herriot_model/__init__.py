"""The area-level model of Fay and Herriot (1979), plain and spatial.

Other packages use only the names below.
"""

from spatialincome.fay_herriot_model.fit_fay_herriot import fay_herriot
